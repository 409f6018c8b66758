import click
import pytest
from click.testing import CliRunner

from ingest.recording.folder import RecordingError, RecordingSettings
from monitor.cli.delivery_options import recording_options, recording_settings, webhook_options

SECRET = {"AIRTALLY_WEBHOOK_SECRET": "secret"}


@click.command
@recording_options
@webhook_options
def command(webhooks, **recording):
    return recording_settings(**recording), webhooks


def parse(*arguments, **environment):
    environment = {"AIRTALLY_WEBHOOK_SECRET": None, "AIRTALLY_WEBHOOKS": None} | environment
    return (
        CliRunner()
        .invoke(command, arguments, env=environment, standalone_mode=False, catch_exceptions=False)
        .return_value
    )


def test_both_are_off_unless_asked_for():
    assert parse() == parse(AIRTALLY_WEBHOOKS="", AIRTALLY_WEBHOOK_SECRET="") == (None, ())


def test_limits_take_units_and_the_folder_is_made(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "a" / "b"
    assert parse("--record", "a/b")[0] == RecordingSettings(folder, 7 * 86400, 20 * 10**9)
    settings, _ = parse("--record", "a/b", "--record-keep", "1.5h", "--record-budget", "2 gib")
    assert settings == RecordingSettings(folder, 5400, 2**31)
    assert folder.is_dir()


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("--record-keep 7", "not a number followed by one of s, m, h, d, w"),
        ("--record-keep 0d", "the least is 10s"),
        ("--record-budget -1GB", "not a number"),
        ("--record-budget 1GB", "--record-budget needs --record"),
    ],
)
def test_a_doubtful_limit_is_refused(arguments, complaint):
    with pytest.raises(click.UsageError, match=complaint):
        parse(*arguments.split())


def test_a_folder_that_cannot_be_made_is_refused_at_the_start(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(RecordingError, match=r"cannot record into .*: Not a directory"):
        parse("--record", str(tmp_path / "file" / "folder"))


def test_webhooks_come_from_the_environment_too_and_need_a_secret():
    urls = ("https://a.example/x", "http://b.example:81")
    assert parse(AIRTALLY_WEBHOOKS=" ".join(urls), **SECRET)[1] == urls
    with pytest.raises(click.UsageError, match="set AIRTALLY_WEBHOOK_SECRET"):
        parse("--webhook", urls[0])


@pytest.mark.parametrize("url", ["a.example/hunter2", "ftp://a/hunter2", "http://a:hunter2/"])
def test_a_bad_webhook_is_refused_without_being_shown(url):
    with pytest.raises(click.UsageError, match="webhook 1 is not") as error:
        parse("--webhook", url, **SECRET)
    assert "hunter2" not in str(error.value)
