"""How much of a station's monitored time was not searched, for thousands of references at once."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

from monitor.history.searched import SearchedTime
from monitor.model.spans import total_seconds
from monitor.reports.scope import Scope

#: Of the period. A share has four decimals.
_PRECISION = 0.00005


def unsearched_seconds(
    searched: SearchedTime, scope: Scope, station: str, references: Iterable[tuple[str, float]]
) -> dict[str, float]:
    """`references` are ids with when each was added. Those searched throughout are left out."""
    search = searched.within(station, scope.heard[station])
    late = {name: added for name, added in references if added > search.complete_for}
    moments = sorted(set(late.values()))
    lacking = cache(lambda at: total_seconds(search.unsearched("", moments[at])))
    # The later a reference came, the more it lacks. So where two lack the same, so do all between.
    slack, by_moment = (scope.end - scope.start) * _PRECISION, dict[float, float]()
    ranges = [(0, len(moments) - 1)] if moments else []
    while ranges:
        low, high = ranges.pop()
        if lacking(high) - lacking(low) <= slack:
            by_moment |= dict.fromkeys(moments[low : high + 1], lacking(high))
        else:
            ranges += [(low, (low + high) // 2), ((low + high) // 2 + 1, high)]
    found = {name: by_moment[added] for name, added in late.items()}
    for name in searched.record(station).single.keys() & late.keys():
        found[name] = total_seconds(search.unsearched(name, late[name]))
    return {name: seconds for name, seconds in found.items() if seconds}
