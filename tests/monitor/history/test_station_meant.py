import pytest

from ingest.errors import AirtallyError
from monitor.history.importing.imported import station_meant
from monitor.log import rename_station, set_station
from tests.support.history import take_in, write
from tests.support.matching import talk


def test_files_go_to_the_station_that_is_meant_and_never_twice_into_the_log(log, tmp_path, caplog):
    path, other = (write(tmp_path / f"{number}.wav", talk(number, 3)) for number in (1, 2))
    take_in(log, {path: 0}, "old")
    rename_station(log, "old", "Énergie 94")
    set_station(log, "Énergie 94", aliases=["NRJ"])
    for name in "Énergie 94", "energie  94", "nrj", "old":
        assert station_meant(log, name, [path, other]).name == "Énergie 94"
    assert station_meant(log, "old", [other]) is station_meant(log, "am", [path]) is None

    take_in(log, {path: 5 * 3600}, "energie 94")  # On another station's clocks.
    assert "its plays will count for both" in caplog.text
    with pytest.raises(AirtallyError, match="could be 'energie 94' or 'Énergie 94'"):
        station_meant(log, "ENERGIE 94", [path])
