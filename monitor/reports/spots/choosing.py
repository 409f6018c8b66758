"""Filters on references' fields choose spots. They hide no play from a verdict."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from indexer.reference import details_of
from ingest.errors import AirtallyError
from monitor.log import Log, catalogued
from monitor.model.filters import Filter
from monitor.reports.spots.audit import StationAudit
from monitor.reports.spots.verdicts import Finding
from monitor.schedules.outline import Outline, Terms, terms_of


def chosen_spots(
    log: Log,
    outline: Outline,
    filters: Sequence[Filter],
    audits: list[StationAudit],
    *,
    is_strict: bool = True,
) -> list[StationAudit]:
    """The schedule's word on the advertiser and the campaign goes before the catalogue's.

    If it `is_strict`, a value that no booking has is refused.
    """
    if not filters:
        return audits
    booked = outline.terms
    aired = {f.play.reference for each in audits for f in each.findings if f.play}
    listed = catalogued.read_references(log, aired.union(terms[0] for terms in booked))
    as_first_booked = {terms[0]: terms for terms in reversed(booked)}

    def fields(terms: Terms) -> dict[str, str]:
        name, advertiser, campaign = terms
        own = details_of(listed[name]) if name in listed else {}
        given = {"reference": name, "advertiser": advertiser, "campaign": campaign}
        return own | {each: value for each, value in given.items() if value}

    for each in (Filter(f.field, (value,)) for f in filters for value in f.values if value):
        if is_strict and not any(each.fits(fields(terms)) for terms in booked):
            raise AirtallyError(f"nothing that the schedule books has the {each}")

    @cache
    def fits(terms: Terms) -> bool:
        return all(each.fits(fields(terms)) for each in filters)

    def is_chosen(finding: Finding) -> bool:
        if finding.booking:
            return fits(terms_of(finding.booking))
        name = finding.play.reference if finding.play else ""
        return fits(as_first_booked.get(name, (name, "", "")))

    return [replace(each, findings=list(filter(is_chosen, each.findings))) for each in audits]
