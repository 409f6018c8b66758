"""Each station's style, from about a day of its titles and the plays that lie under them."""

from __future__ import annotations

import itertools
import statistics
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from monitor.history.learning.naming.field_order import OrderSigns, field_orders
from monitor.history.learning.naming.layout import letters_of, with_layout
from monitor.history.learning.naming.style import (
    DELAYS,
    Name,
    Reading,
    Style,
    agree,
    audio_span,
    news,
    order_of,
    read_title,
    slogan_digest,
    song_start,
    texts_over,
)
from monitor.model.plays import Play
from monitor.model.titles import Title

#: A station's delay varies by about this much from song to song.
_SPREAD_SECONDS = 20.0
#: A text that is shown again within this long belongs to the same occasion.
_OCCASION_SECONDS = 300.0
#: A text that has come on so many is a slogan, unless a recording came with it.
SLOGAN_OCCASIONS = 4
#: A text that holds for less on a whole day, and over no play, is hardly a song's.
_SONG_SECONDS = 60.0
#: Of two airings of a song, at least this share have titles that agree, as few would by chance...
_AGREEING = 0.6
#: ...and at least this share of all pairs, since a station may title only some of its shows.
_TITLED = 0.2
_MOST_SLOGANS = 300
#: For each play of a station, its reference and what its titles say.
_Read = Sequence[tuple[str, list[Reading]]]


class StationAir(NamedTuple):
    titles: Sequence[Title]
    #: Of songs, in order.
    plays: Sequence[Play]
    labelled: bool = False


def measure_styles(air: Mapping[str, StationAir], known: Mapping[str, Name]) -> dict[str, Style]:
    """By station. `known` has the names that came from a file or a person, by reference."""
    styles, over_plays = {}, {}
    elsewhere = defaultdict[str, set[str]](set)
    air = {name: _while_titled(own) for name, own in air.items()}
    for name, (titles, plays, _) in air.items():
        style = Style(delay=_delay(titles, plays))
        styles[name] = style = replace(style, slogans=_slogans(titles, plays, style))
        over_plays[name] = [(play.reference, texts_over(play, titles, style)) for play in plays]
        for reference, texts in over_plays[name]:
            elsewhere[reference].update(map(letters_of, texts))
    signs, read = {}, {}
    for name, own in air.items():
        lasting = _lasting(own.titles, styles[name])
        styles[name] = style = with_layout(styles[name], over_plays[name], lasting, elsewhere)
        read[name] = [
            (reference, [read_title(text, style) for text in texts])
            for reference, texts in over_plays[name]
        ]
        over_songs = [(reference, each) for reference, some in read[name] for each in some]
        shown = {r: o for r, each in over_songs if r in known and (o := order_of(known[r], each))}
        readings = {read_title(text, style) for text in lasting} | {r for _, r in over_songs}
        signs[name] = OrderSigns(readings, own.labelled, shown.values())
    orders = field_orders(signs)
    trusted = _trusted(read)
    return {
        name: replace(style, order=orders[name], is_trusted=name in trusted)
        for name, style in styles.items()
    }


def _while_titled(air: StationAir) -> StationAir:
    """Plays from before its first title, or after its last, say nothing against its titles."""
    first, last = (air.titles[0][0][0], air.titles[-1][0][1]) if air.titles else (0.0, 0.0)
    return air._replace(plays=[p for p in air.plays if p.end > first and p.start < last])


def _delay(titles: Sequence[Title], plays: Sequence[Play]) -> float:
    """The distance from a song's start at which a new text comes most often."""
    # Of texts that follow each other quickly, the one that stays is the song's.
    held = Counter[str]()
    for (start, end), text in titles:
        held[text] = max(held[text], round(end - start))
    starts = [start for (start, _), text in news(titles) if held[text] >= 5]
    lags = sorted(
        starts[at] - began
        for began in map(song_start, plays)
        for at in range(*(bisect_left(starts, began + each) for each in DELAYS))
    )
    groups = (lags[at : bisect_right(lags, lag + _SPREAD_SECONDS)] for at, lag in enumerate(lags))
    groups_near = [(len(each), statistics.median(each)) for each in groups]
    most = max((count for count, _ in groups_near), default=0)
    # Among short songs, the next one's title is as regular as the song's own.
    likely = (round(lag) for count, lag in groups_near if count >= max(0.8 * most, 2))
    return float(min(likely, key=abs, default=0))


def _slogans(titles: Sequence[Title], plays: Sequence[Play], style: Style) -> frozenset[str]:
    """A song's text comes with one recording, or with two versions of it."""
    spans = [audio_span(play, style.delay) for play in plays]
    firsts = [first for first, _ in spans]
    under = defaultdict[str, Counter[str]](Counter)
    occasions, last_occasion = Counter[str](), dict[str, float]()
    for (start, _), text in titles:
        at = bisect_right(firsts, start)
        near = [n for n in (at - 2, at - 1) if n >= 0 and start < spans[n][1]]
        under[text][plays[near[0]].reference if near else ""] += 1
        if start - last_occasion.get(text, -_OCCASION_SECONDS) >= _OCCASION_SECONDS:
            occasions[text], last_occasion[text] = occasions[text] + 1, start

    def is_scattered(text: str) -> bool:
        counts = sorted(count for reference, count in under[text].items() if reference)
        return occasions[text] >= SLOGAN_OCCASIONS and 2 * sum(counts[-2:]) < under[text].total()

    slogans = set(filter(is_scattered, under))
    over = [(play.reference, set(texts_over(play, titles, style)) - slogans) for play in plays]
    recordings, beside_own = defaultdict[str, set[str]](set), defaultdict[str, set[str]](set)
    for reference, texts in over:
        for text in texts:
            recordings[text].add(reference)
    # With few songs, a slogan shows in that each of them has a text of its own as well.
    for reference, texts in over:
        for text in texts if any(len(recordings[each]) == 1 for each in texts) else ():
            beside_own[text].add(reference)
    shown_with = Counter(text for _, texts in over if len(texts) > 1 for text in texts)
    shown = Counter(text for _, texts in over for text in texts)
    slogans |= {t for t in shown if len(beside_own[t]) > 1 and shown_with[t] > 0.8 * shown[t]}
    commonest = sorted(slogans, key=lambda text: (-under[text].total(), text))[:_MOST_SLOGANS]
    return frozenset(map(slogan_digest, commonest))


def _lasting(titles: Sequence[Title], style: Style) -> list[str]:
    held = defaultdict[str, float](float)
    for (start, end), text in titles:
        held[text] += end - start
    lasting = (text for _, text in titles if held[text] >= _SONG_SECONDS)
    return [text for text in lasting if slogan_digest(text) not in style.slogans]


def _trusted(read: Mapping[str, _Read]) -> set[str]:
    """Those that agree with themselves or with another station about what a recording is.

    So is one whose songs did not air twice, as its titles can then hardly agree by chance.
    """
    tried, agreed = Counter[tuple[str, str]](), Counter[tuple[str, str]]()
    for a, b, ones, others in _pairs({s: [p for p in own if p[1]] for s, own in read.items()}):
        between = {(a, b), (b, a), (a, ""), (b, "")}
        tried.update(between)
        agreed.update(between if any(agree(x, y) for x in ones for y in others) else ())
    possible = Counter(station for a, b, _, _ in _pairs(read) for station in {a, b})
    # With any one partner, or among many pairs without titles, a few may agree by chance.
    return {station for station in read if not tried[station, ""] and possible[station] < 3} | {
        station
        for (station, partner), count in agreed.items()
        if count >= max(_AGREEING * tried[station, partner], 3 if partner else 1)
        and agreed[station, ""] >= _TITLED * possible[station]
    }


def _pairs(read: Mapping[str, _Read]) -> Iterator[tuple[str, str, list[Reading], list[Reading]]]:
    """Of plays of one song: their stations and readings. Each play is in a few pairs only."""
    by_song = defaultdict[str, dict[str, list[list[Reading]]]](lambda: defaultdict(list))
    for station, plays in read.items():
        for reference, readings in plays:
            by_song[reference][station].append(readings)
    for on in by_song.values():
        yield from ((s, s, *pair) for s, own in on.items() for pair in itertools.pairwise(own))
        yield from ((a, b, on[a][-1], on[b][-1]) for a, b in itertools.pairwise(on))
