"""From words to reads, with the recogniser's second opinion given."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.model.transcripts import spoken_text
from monitor.speech.reads import LONGEST_READ_SECONDS, Clarity, Mention, reads_in
from monitor.speech.spelling import Spellings
from monitor.speech.verifying import mentions_among
from tests.support.speech import spoken

FAINT, LIKELY, CLEAR = Clarity
BANK = "Blue Heron Bank"


def candidates(text, *phrases):
    words = spoken(0, text).words
    return words, Spellings(words, phrases).candidates({each: [each] for each in phrases})


def verdicts(text, phrase=BANK, lead=-30.0):
    """Whether each read is sure, if every second listening gives this lead."""
    words, found = candidates(text, phrase)
    return [read.is_sure for read in reads_in(mentions_among(found[phrase], words, lambda _: lead))]


def said(*starts, clarity=CLEAR):
    return [Mention(start, start + 2, BANK, clarity) for start in starts]


@pytest.mark.parametrize(
    ("phrase", "heard"),
    [
        ("Northgate Dental", "north gate dental,"),
        ("Maple & Finch", "Maple and Finch"),
        ("Café Müller", "cafe Muller."),
        ("Kestrova", "Cast rover"),
        ("Сбербанк", "Сбер банк"),
        ("招商银行", "招 商 银 行"),
    ],
)
def test_a_phrase_is_found_however_it_is_written(phrase, heard):
    words, found = candidates(f"Let me tell you about {heard} today", phrase)
    best = max(found[phrase], key=lambda each: each.likeness)
    assert (best.first, best.last) == (5, len(words) - 1)
    assert best.likeness > 0.7


def test_words_that_name_one_reference_are_no_candidate_for_its_neighbour():
    _, found = candidates("Northgate Rental", "Northgate Rental", "Northgate Dental", "Northgate")
    assert [len(own) for own in found.values()] == [1, 0, 1]


@pytest.mark.parametrize(
    ("text", "lead", "expected"),
    [
        ("Try Blue Heron Bank. It is open late. That is blue heron bank.", -30, [True]),
        ("This hour is brought to you by Blue Heron Bank.", -30, [True]),
        ("Das Wetter wird präsentiert von Blue Heron Bank.", -30, [True]),
        ("Shares in Blue Heron Bank fell today.", -30, [False]),
        ("We saw a blue heron down by the river.", -30, []),
        ("We saw a blue heron. Bank holidays are good for that.", -30, []),
        ("Try Blue Herring Bank. That is Blue Herring Bank.", 3, [True]),
        ("Try Blue Herring Bank. That is Blue Herring Bank.", -3, [False]),
        ("Try Blue Herring Bank. That is Blue Herring Bank.", -8, []),
        ("Try Blue Heron Bank. That is Blue Herring Bank.", -8, [True]),
        # The audio is gone.
        ("Try Blue Herron Bank. That is Blue Herron Bank.", None, [False]),
    ],
)
def test_what_is_sure(text, lead, expected):
    assert verdicts(text, lead=lead) == expected


def test_a_line_of_the_script_is_sure_alone_and_an_ordinary_word_is_not_even_twice():
    line = "banking that stands by you"
    assert verdicts(f"It is {line}.", line) == [True]
    assert verdicts("I found a shell. The shell was pink.", "Shell") == [False]
    assert verdicts("Fill up at Shell. That is Shell.", "Shell") == [True]


def test_ordinary_talk_is_not_listened_to_again():
    words, found = candidates("The council says that the bridge will reopen this evening.", BANK)
    assert mentions_among(found[BANK], words, lambda each: pytest.fail(str(each))) == []


def test_a_read_runs_from_the_sentence_of_its_first_mention_to_that_of_its_last():
    read = "Try Blue Heron Bank today. It is open late. That is Blue Heron Bank, in town."
    words, found = candidates(f"Rain is coming. {read} Now sport.", BANK)
    (only,) = reads_in(mentions_among(found[BANK], words, lambda _: -30))
    assert spoken_text(w for w in words if only.span[0] <= w.middle <= only.span[1]) == read


@pytest.mark.parametrize(
    ("starts", "booked", "spans"),
    [
        ((0, 25), 0, [(0, 27)]),
        ((0, 18, 36, 55), 0, [(0, 57)]),
        ((0, 8, 26, 34), 0, [(0, 10), (26, 36)]),
        ((0, 8, 26, 34), 30, [(0, 36)]),
        ((0, 8, 26, 34, 54, 60), 0, [(0, 10), (26, 36), (54, 62)]),
        ((0, 40), 0, [(0, 2), (40, 42)]),
    ],
)
def test_reads_that_follow_closely_are_told_apart(starts, booked, spans):
    assert [read.span for read in reads_in(said(*starts), booked)] == spans


def test_a_faint_mention_far_away_confirms_nothing():
    (read,) = reads_in([*said(0), *said(25, clarity=FAINT)])
    assert (read.span, read.is_sure) == ((0, 2), False)


@given(st.dictionaries(st.integers(0, 100), st.sampled_from(Clarity), max_size=30))
def test_each_clear_mention_is_in_one_read_and_only_they_make_one_sure(clarities):
    mentions = [m for at, own in sorted(clarities.items()) for m in said(4 * at, clarity=own)]
    reads = reads_in(mentions)
    kept = [each for read in reads for each in read.mentions if each.clarity > FAINT]
    assert kept == [each for each in mentions if each.clarity > FAINT]
    for read in reads:
        assert read.span[1] - read.span[0] <= LONGEST_READ_SECONDS
        assert not read.is_sure or CLEAR in {each.clarity for each in read.mentions}
