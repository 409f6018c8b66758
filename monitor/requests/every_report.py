"""Every report, for the front ends that offer them all."""

from __future__ import annotations

from monitor.requests.parameters import Parameter, SentFile, parameters_of
from monitor.requests.reports import AIRPLAY_REPORTS, ReportRequest
from monitor.requests.schedules import AffidavitRequest, SpotsRequest

REPORTS = {each.NAME: each for each in (*AIRPLAY_REPORTS, SpotsRequest, AffidavitRequest)}


def typed_parameters(request_type: type[ReportRequest]) -> dict[str, Parameter]:
    """Those that can be given without a file, by their names in the API."""
    return {
        each.declared.name: each
        for each in parameters_of(request_type)
        if each.types != (SentFile,) and not each.declared.needs_file
    }
