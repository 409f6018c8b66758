import pytest

from monitor.model.spellings import Phrase
from monitor.model.transcripts import Word, spoken_text
from tests.support.speech import spoken


def found(typed, said, near=False):
    words = spoken(0.0, said).words
    return [spoken_text(words[a : b + 1]) for a, b, _ in Phrase(typed).find(words, near=near)]


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ("CAFE  zoe", "Café Zoë!"),
        ("straße", "STRASSE"),
        ("Orsted", "Ørsted"),
        ("istanbul", "İstanbul"),
        ("ＢＭＷ", "B.M.W."),
        ("obriens", "O’Brien's"),
        ("O'Brien", "O’Brien's"),
        ("oreal", "l'Oréal"),
        ("Brightwater", "bright water"),
        ("bright water", "Brightwater."),
        ("kettle and crow", "Kettle & Crow"),
        ("today call", "today. Call"),
        ("1000", "1,000"),
        ("ΟΔΌΣ", "οδος"),
        ("京都", "東京 都に"),
        ("삼성", "삼성은"),
        ("กาแฟ", "ดื่มกา แฟร้อน"),
        ("שלום", "שָׁלוֹם"),
        ('"near" OR* (a:%_', "near or a"),
    ],
)
def test_these_are_the_same_words(typed, said):
    assert found(typed, f"so {said} then") == [spoken(0.0, said).text]


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ("art", "party"),
        ("part", "party"),
        ("stop", "Britain's top"),
        ("blue bank", "blue heron bank"),
        ("काम", "कम"),
        ("कम", "कमी"),
        ("かき", "かぎ"),
        ("%", "anything at all"),
    ],
)
def test_these_are_not(typed, said):
    assert found(typed, said) == []


@pytest.mark.parametrize(
    ("typed", "said", "is_near"),
    [
        ("Zorblax", "Zorblacks", True),
        ("Belmora", "Bellmorer", True),
        ("Tandover", "Tandova", True),
        ("Brightwater", "Brite Water", True),
        ("Kwikfix", "quick fix", True),
        ("Veltrano", "Beltrano", True),
        ("Marlowe Motors", "Marlo Motors", True),
        ("Veltrano", "paltry no", False),
        ("Kia", "Kea", False),
    ],
)
def test_near_spellings_sound_alike_and_share_most_letters(typed, said, is_near):
    assert (found(typed, said), found(typed, said, near=True)) == ([], [said] * is_near)


def test_a_phrase_does_not_reach_over_a_long_pause():
    words = [Word("blue", 0, 1), Word("heron", 12, 13), Word("blue", 14, 15), Word("heron", 24, 25)]
    assert Phrase("blue heron").find(words, near=True) == [(2, 3, True)]
