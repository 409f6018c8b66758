"""Follows each guide from an empty folder: every command of its `sh` blocks is run."""

import re
import shlex
import subprocess
import zipfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from pypdf import PdfReader

from monitor.demo.synth import DEFAULT_RATE, music, speech, write_audio
from tests.support import wait_until
from tests.support.mail import MailServer
from tests.support.radio import Programme, RadioServer

DOCS = Path(__file__).parents[1] / "docs"
FIRST_DAY = date.today() - timedelta(7)
SONG, B_SIDE = music(1, 7), music(3, 7)
TAGS = {"title": "First Light", "artist": "The Examples"}

pytestmark = pytest.mark.long


class Reader:
    """`stand_ins` take the place of the guide's made-up addresses and dates."""

    def __init__(self, airtally, folder, stream):
        self.airtally, self.folder = airtally, folder
        self.stand_ins = {
            "http://radio.example/live": stream,
            "--port 8080": "--port 0",
            "port = 8080": "port = 0",
        }
        self.stand_ins |= {f"2026-07-0{6 + n}": f"{FIRST_DAY + timedelta(n)}" for n in (0, 1)}

    def follow(self, guide):
        """What each command printed."""
        text, printed = (DOCS / "guides" / guide).read_text(), {}
        for written, real in self.stand_ins.items():
            text = text.replace(written, real)
        for name, content in re.findall(r"`([\w.]+)`:\n\n```(?:csv|toml)\n(.*?)```", text, re.S):
            (self.folder / name).write_text(content)
        blocks = "".join(re.findall(r"```sh\n(.*?)```", text, re.S))
        for line in blocks.replace("\\\n", "").splitlines():
            printed[line] = self._type(line)
        return printed

    def plays(self):
        return self.airtally.rows("plays", cwd=self.folder)

    def _type(self, line):
        if "PLAY_ID" in line:
            line = line.replace(
                "PLAY_ID", next(p for p in self.plays() if p["coverage"] > 0.9)["id"]
            )
        if "LEARNED_ID" in line:
            line = line.replace("LEARNED_ID", self.plays()[0]["reference"])
        program, *arguments = shlex.split(line)
        if program == "export":
            self.airtally.environment.update([arguments[0].split("=", 1)])
            return ""
        assert program == "airtally"
        if arguments[0] != "run":
            done = self.airtally(*arguments, cwd=self.folder)
            return done.stdout + done.stderr
        output = self.folder / "run.out"
        with output.open("w") as file:
            self.airtally.start(*arguments, cwd=self.folder, stdout=file, stderr=subprocess.STDOUT)
        sign_of_life = "station.up" if "--learn" in arguments else "play.ended"
        wait_until(lambda: sign_of_life in output.read_text(), 120)
        return output.read_text()


@pytest.fixture
def reader(airtally, tmp_path):
    programme = np.concatenate([speech(2, 3), B_SIDE, speech(4, 2), SONG] * 8)
    with RadioServer() as radio:
        yield Reader(
            airtally, tmp_path, radio.mount("/live", Programme.encode(programme, DEFAULT_RATE)).url
        )
        airtally.close()


def write_logger_file(folder):
    write_audio(
        folder / f"logger/{FIRST_DAY:%Y%m%d}-0800.mp3",
        np.concatenate([speech(5, 4), SONG, speech(6, 4)]),
    )


def test_track_a_release(reader, tmp_path):
    write_audio(tmp_path / "release/first-light.flac", SONG, tags=TAGS)
    write_audio(tmp_path / "b-side.flac", B_SIDE)
    printed = reader.follow("track-a-release.md")
    assert "First Light" in printed["airtally report chart"]
    assert (tmp_path / "airplay.xlsx").exists() and len(list(tmp_path.glob("*.mp3"))) == 1
    (rejected,) = reader.airtally.rows("plays", "--rejected")
    assert "b-side" in {play["reference"] for play in [rejected, *reader.plays()]}


def test_chart_a_market(reader, tmp_path):
    song, sheet = music(8, 73), ["time,artist,title"]
    for hour in (10, 11):
        audio = np.concatenate([speech(hour, 10), song, speech(hour + 2, 10)])
        write_audio(tmp_path / f"logger/{FIRST_DAY:%Y%m%d}-{hour}00.mp3", audio)
        sheet += [f"{FIRST_DAY} {hour}:00:13,Ada,Night Bus", f"{FIRST_DAY} {hour}:01:26,,Gold FM"]
    (tmp_path / "played.csv").write_text("\n".join(sheet))
    printed = reader.follow("chart-a-market.md")
    assert re.search(r"Ada +Night Bus +2 ", printed["airtally report chart --by song --from 30d"])
    assert [play["title"] for play in reader.plays()] == ["First Light"] * 2


def test_audit_a_campaign(reader, tmp_path):
    write_audio(tmp_path / "adverts/ACME0412000H.wav", SONG)
    write_logger_file(tmp_path)
    verdicts = reader.follow("audit-a-campaign.md")["airtally report spots order"]
    assert re.findall(r"^(as booked|not monitored|missed)", verdicts, re.M) == [
        "as booked",
        "not monitored",
    ]
    assert "85.00" in PdfReader(tmp_path / "affidavit.pdf").pages[0].extract_text()
    assert len(list((tmp_path / "proof").rglob("*.mp3"))) == 1


def test_report_a_stations_music(reader, tmp_path):
    write_audio(tmp_path / "music/first-light.flac", SONG, tags=TAGS)
    write_logger_file(tmp_path)
    printed = reader.follow("report-a-stations-music.md")
    assert (
        "required, but missing"
        not in printed["airtally report usage --for prs --from 30d -o prs.xlsx"]
    )
    (file,) = zipfile.Path(tmp_path / "use.zip").iterdir()
    row = "^MYFM^|^B^|^The Examples^|^First Light^|^ZZXYZ2600001^||^Example Records^||12500|"
    assert file.read_text().startswith(row)


def test_run_in_production(reader, tmp_path, redis_url, postgres):
    write_audio(tmp_path / "music/first-light.flac", SONG, tags=TAGS)
    with MailServer() as mail:
        reader.stand_ins |= {
            "mailto://mail.example?from=airtally@radio.example&to=ops@radio.example": mail.url,
            "redis://redis.example:6379/0": redis_url,
            "postgresql://airtally@postgres.example/airtally": postgres.new_database(),
        }
        printed = reader.follow("run-in-production.md")
    assert mail.subjects[0] == "a trial"
    assert "First Light" in printed["airtally plays --store trial --limit 5"]
    assert "First Light" in printed["airtally report airplay"]


def test_run_a_service_for_clients(reader, tmp_path):
    write_audio(tmp_path / "music/first-light.flac", SONG, tags=TAGS | {"label": "Example Records"})
    write_audio(tmp_path / "adverts/ACME0412000H.wav", B_SIDE)
    with MailServer() as mail:
        reader.stand_ins |= {
            "mailto://mail.example?from=airtally@radio.example&to=client@label.example": mail.url,
            "mailto://mail.example?from=airtally@radio.example&to=buyer@acme.example": (
                mail.url.replace("desk", "acme")
            ),
        }
        printed = reader.follow("run-a-service-for-clients.md")
    added, *_ = (text for line, text in printed.items() if "clients add" in line)
    assert "https://airplay.example.com/#token=" in added and "no token gets nothing" in added
    assert re.findall(r"^(\w+) .* (\d+)$", printed["airtally clients list"], re.M) == [
        ("acme", "1"),
        ("example", "1"),
    ]
    assert "does not see" not in printed["airtally clients list"]
    assert any("trial" in subject.lower() for subject in mail.subjects)


def test_every_link_in_the_manual_leads_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
        return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}

    broken = []
    for page in [DOCS.parent / "README.md", *DOCS.rglob("*.md")]:
        for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []
