import subprocess
import sys

NEW_KIND = """
import time
import numpy
from ingest.sources.kinds import SourceKind, register

class Hum:
    def __init__(self, station, sink):
        self.sink = sink

    def play(self):
        self.sink.arrival = time.time()
        self.sink.add_pcm(numpy.full((1, 16000), 0.1, "float32"), 8000)

register(SourceKind(pattern="hum://", open=Hum))
"""
PROGRAM = """
import sys
from ingest.sources import kinds
kinds.__path__.append(sys.argv[1])
from ingest.listening.stations import parse_station_argument
station = parse_station_argument("mains=hum://50")
print("av" in sys.modules)
from ingest.listening.probe import probe
print(probe(station, seconds=1).sample_rate)
"""


def test_a_new_kind_is_one_file_and_checking_a_station_loads_no_ffmpeg(tmp_path):
    (tmp_path / "hum.py").write_text(NEW_KIND)
    command = [sys.executable, "-c", PROGRAM, tmp_path]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.stdout.split() == ["False", "8000"], result.stderr
