"""Through PortAudio, on a private PulseAudio server's four-channel card."""

import contextlib
import os
import subprocess
import time

import numpy as np
import pytest

from ingest.listening.feed import Feed
from ingest.sources import sound_cards
from ingest.sources.errors import SourceError
from ingest.sources.sound_cards import SoundCard, find_sound_card
from tests.support import wait_until

RATE = 44100
CHANNEL_MAP = "front-left,front-right,rear-left,rear-right"
LEVELS_DB = (-10, -20, -30, -40)


class Card:
    """Plays a tone on each channel, at its own level, while it is plugged in."""

    def __init__(self, folder):
        self._folder = folder
        self._processes = []
        tone = np.sqrt(2) * np.sin(2 * np.pi * 441 * np.arange(60 * RATE) / RATE)
        np.outer(tone, 10 ** (np.array(LEVELS_DB) / 20)).astype("<f4").tofile(folder / "tones")

    def plug_in(self):
        shape = f"channels=4 rate={RATE} channel_map={CHANNEL_MAP}"
        self._start(
            "pulseaudio",
            *("-n", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm=yes"),
            f"--load=module-null-sink sink_name=card format=float32le norewinds=1 {shape}",
            f"--load=module-native-protocol-unix auth-anonymous=1 socket={self._folder}/socket",
        )
        wait_until(lambda: subprocess.run(["pactl", "info"], capture_output=True).returncode == 0)
        options = f"--raw --format=float32le --rate={RATE} --channels=4 --channel-map={CHANNEL_MAP}"
        self._start("paplay", *options.split(), "--latency-msec=500", self._folder / "tones")

    def unplug(self):
        while self._processes:
            process = self._processes.pop()
            process.kill()
            process.wait()

    def _start(self, *command):
        self._processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))


@pytest.fixture
def card(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("pulse")
    for name in "HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME":
        monkeypatch.setenv(name, str(folder))
    monkeypatch.setenv("PULSE_SERVER", f"unix:{folder}/socket")
    monkeypatch.setenv("PULSE_SOURCE", "card.monitor")
    monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", f"unix:path={os.devnull}")
    card = Card(folder)
    with contextlib.ExitStack() as stack:
        stack.callback(card.unplug)
        card.plug_in()
        yield card


def hears_level(listening, level_db):
    return any(chunk.level_db == pytest.approx(level_db, abs=0.5) for chunk in listening.audio)


def test_stations_share_a_card_by_channel_and_pair(card, listen, airtally):
    assert "device:pulse" in [row["source"] for row in airtally.rows("devices")]
    mean_of_rear_pair = 20 * np.log10((10**-1.5 + 10**-2) / 2)
    levels = {(1,): -10, (2,): -20, (4,): -40, (3, 4): mean_of_rear_pair}
    listenings = [listen("device:pulse", station={"channels": channels}) for channels in levels]
    beyond = listen("device:pulse", station={"channels": (999,)})
    for listening, level_db in zip(listenings, levels.values(), strict=True):
        wait_until(lambda each=listening, level=level_db: hears_level(each, level), 20)
    assert "has no channel 999" in beyond.reason()
    assert len(sound_cards._captures) == 1
    listenings[0].stop()
    listenings[1].hear_until(time.time())
    assert listenings[1].reasons == []


def test_a_card_that_goes_away_is_down_until_it_is_back(card, listen):
    listening = listen("device:pulse", stall_seconds=3).hear()
    card.unplug()
    assert "sound card 'pulse'" in listening.reason()
    card.plug_in()
    listening.hear_until(time.time() + 0.5).stop()
    assert sum(listening.gaps) > 0


@pytest.mark.parametrize(
    ("owner", "step"), [(sound_cards.Tap, "offer"), (Feed, "deliver")], ids=["portaudio", "ours"]
)
def test_an_overflow_is_counted_and_leaves_a_gap(card, listen, monkeypatch, owner, step):
    monkeypatch.setattr(sound_cards, "QUEUED_BLOCKS", 10)
    listening = listen("device:pulse").hear()
    carry_on = getattr(owner, step)

    def fall_behind_once(*arguments):
        monkeypatch.setattr(owner, step, carry_on)
        time.sleep(2.5)
        carry_on(*arguments)

    monkeypatch.setattr(owner, step, fall_behind_once)
    wait_until(lambda: listening.gaps)
    dropped = listening.stop().listener.feed.lost_seconds
    assert dropped > 0.5
    assert sum(listening.gaps) == pytest.approx(dropped, abs=0.2)


def test_cards_are_found_by_name_number_or_a_unique_part():
    names = ["USB Audio (hw:1,0)", "USB Audio (hw:2,0)", "pulse", "pulse 2"]
    cards = [SoundCard(n, name, 2, RATE, "ALSA", False) for n, name in enumerate(names)]
    assert [find_sound_card(name, cards).index for name in ("pulse", "1", "HW:1,")] == [2, 1, 0]
    with pytest.raises(SourceError, match="fits several"):
        find_sound_card("usb", cards)
    with pytest.raises(SourceError, match="airtally devices"):
        find_sound_card("firewire", cards)
