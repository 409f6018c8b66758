"""The command line and the API read the same words as the same request."""

from dataclasses import fields

import click
import pytest
from aiohttp.test_utils import make_mocked_request
from click.testing import CliRunner
from yarl import URL

from ingest.errors import AirtallyError
from ingest.wording import Given
from monitor.cli.request_options import request_options
from monitor.requests.parameters import SentFile, parameters_of
from monitor.requests.reports import ChartRequest, UsageRequest
from monitor.requests.schedules import SpotsRequest
from monitor.web.parameters import Parameters
from monitor.web.report_routes import REPORTS
from monitor.web.requests import query_of, read_request

TEXTS = {"from": "2026-03-01", "to": "2026-03-31", "date": "2026-03", "timezone": "Asia/Tokyo"}
LISTS = {"where": ["album=--a b=c", "cut!=d"], "by": ["artist"], "quota": ["a=1%", "b=2%"]}
LISTS |= {"days": ["Mon", "Sat-Sun"], "hours": ["6a-10a", "22:00-02:00"]}


def from_the_api(request_type, pairs):
    request = make_mocked_request("GET", str(URL("/").with_query(pairs)))
    known = {*query_of(request_type), *query_of(request_type, with_body=True)}
    return read_request(request_type, Parameters(request, known))


def from_the_command(request_type, arguments):
    made = []
    command = request_options(request_type)(lambda request, **_: made.append(request))
    result = CliRunner().invoke(click.command("test")(command), arguments)
    assert result.exit_code == 0, result.output
    return made[0]


def samples(parameter):
    declared = parameter.declared
    if bool in parameter.types:
        return ["true"]
    if {int, float} & {*parameter.types}:
        return [str(declared.least + 1)]
    if declared.name in LISTS and not declared.choices:
        return LISTS[declared.name]
    choices = [each for each in declared.choices if each != parameter.default]
    texts = choices or [TEXTS.get(declared.name, "--a b=c"), "d"]
    return list(texts[: 1 + parameter.is_many])


@pytest.mark.parametrize("request_type", REPORTS.values())
@pytest.mark.parametrize("left_out", [("date", "layout"), ("from", "to", "for")])
def test_every_parameter_reaches_its_field_from_both(request_type, left_out):
    parameters = [
        each
        for each in parameters_of(request_type)
        if each.declared.name not in left_out and each.types != (SentFile,)
    ]
    pairs, options, arguments = [], [], []
    for each in parameters:
        for value in samples(each):
            pairs.append((each.declared.name, value))
            if each.declared.is_argument:
                arguments.append(value)
            else:
                flag = str(Given(each.declared.name))
                options.append(flag if bool in each.types else f"{flag}={value}")
    request = from_the_api(request_type, pairs)
    assert from_the_command(request_type, [*options, "--", *arguments]) == request
    changed = {f.name for f in fields(request) if getattr(request, f.name) != f.default}
    assert changed == {each.field for each in parameters}


@pytest.mark.parametrize(
    ("request_type", "query", "cause"),
    [
        (ChartRequest, {"top": "1.5"}, "top must be a whole number from 0 to 1000000000"),
        (ChartRequest, {"top": "1e999"}, "top must be a whole number"),
        (ChartRequest, {"min_seconds": "nan"}, "min_seconds must be a number from 0 up"),
        (ChartRequest, {"kind": "songs"}, "kind must be one of song, advert, jingle, none"),
        (ChartRequest, {"date": ["today", "yesterday"]}, "date is given twice"),
        (SpotsRequest, {}, "give schedule"),
        (UsageRequest, {}, "give either for"),
        (UsageRequest, {"for": __file__}, "for must be one of"),  # A reader opens no file.
    ],
)
def test_a_mistake_names_its_parameter(request_type, query, cause):
    with pytest.raises(AirtallyError) as refusal:
        from_the_api(request_type, query)
    assert refusal.value.message.worded(lambda given: given.name).startswith(cause)


def test_only_the_command_line_takes_a_name_for_a_file():
    assert from_the_command(SpotsRequest, [__file__]).schedule == SentFile(__file__, __file__)
    assert from_the_api(SpotsRequest, {"schedule": __file__}).schedule == __file__
