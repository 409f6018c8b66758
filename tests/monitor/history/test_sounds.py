"""Music, speech and silence in the archive."""

import numpy as np

from ingest.fingerprints.scheme import DEFAULT_SCHEME, SAMPLE_RATE
from monitor.history.archive.keeping import find_archive
from monitor.history.content.sounds import read_sounds
from monitor.model.spans import subtract
from tests.support.history import T0, rounded, take_in, write
from tests.support.matching import song, talk


def test_talk_is_found_and_only_archived_air_is_known(log, tmp_path):
    parts = song(1, 40), talk(1, 30), np.zeros(int(20 * SAMPLE_RATE), np.float32), song(2, 30)
    take_in(log, {write(tmp_path / "a.wav", *parts): 0})
    files = find_archive(log.store).files(log.stations()["fm"].names)

    sounds = read_sounds(files, [(T0 - 100, T0 + 500)], DEFAULT_SCHEME)

    assert rounded(sounds.known) == [(0, 120)]
    assert not subtract([(T0 + 40, T0 + 70)], sounds.possible_speech)
