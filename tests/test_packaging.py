"""What `pip install` gives must work away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from monitor.demo.synth import music, write_audio

ROOT = Path(__file__).parents[1]
PACKAGES = ("airtally", "ingest", "indexer", "monitor")


def run(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def install(requirement, target):
    """Offline: the dependencies are those of the environment that runs the tests."""
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--no-cache-dir"]
    run(sys.executable, "-m", "pip", "install", *offline, "--target", target, requirement)
    return target


def contents(folder):
    files = (path for name in PACKAGES for path in (folder / name).rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}


@pytest.mark.long
@pytest.mark.timeout(400)
def test_a_wheel_and_a_git_url_install_a_working_command(tmp_path):
    source = tmp_path / "source"
    for name in PACKAGES:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    run(*git, "init")
    run(*git, "add", ".")
    run(*git, "commit", "--no-gpg-sign", "-m", "test")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source)

    from_wheel = install(next(tmp_path.glob("*.whl")), tmp_path / "from-wheel")
    from_git = install(f"git+{source.as_uri()}", tmp_path / "from-git")
    assert contents(from_wheel) == contents(from_git) == contents(source)
    for name in PACKAGES:  # The same sources again, but with their compiled kernels.
        shutil.copytree(ROOT / name, from_wheel / name, dirs_exist_ok=True)

    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(from_wheel)}}
    used = run(sys.executable, "-c", "import monitor; print(monitor.__file__)", **elsewhere)
    assert used.startswith(str(from_wheel))
    song = write_audio(tmp_path / "song.mp3", music(1, 10))
    airtally = from_wheel / "bin" / "airtally"
    run(airtally, "index", song, "--store", "store", **elsewhere)
    play = run(airtally, "scan", song, "--store", "store", "--format", "jsonl", **elsewhere)
    assert json.loads(play)["reference"] == "song"
