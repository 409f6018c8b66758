import pytest

from monitor.schedules.bookings import make_plan
from monitor.schedules.names import ReferenceFinder
from monitor.schedules.orders import ScheduleFormat
from monitor.schedules.sheet import read_schedule


@pytest.fixture
def plan(tmp_path):
    """Reads these lines, or this file, as a schedule for Berlin."""

    def plan(*lines, zone="Europe/Berlin", **form):
        path = lines[0]
        if isinstance(path, str):
            path = tmp_path / "schedule.csv"
            path.write_text("\n".join(lines), encoding="utf-8")
        return make_plan(
            read_schedule(path, ScheduleFormat(zone=zone, **form)), {}, {}, ReferenceFinder([], {})
        )

    return plan


@pytest.fixture
def read(plan):
    """The bookings of rows that all have one station and one advert."""

    def read(columns, *rows, **form):
        return plan(f"station,reference,{columns}", *(f"fm,ad,{r}" for r in rows), **form).bookings

    return read
