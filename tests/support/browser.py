"""The system's own Chromium."""

import shutil


def launch_chromium(playwright, *arguments):
    """Its headless shell draws no window around a page, and opens one at an eighth of the cost."""
    program = shutil.which("chromium-headless-shell") or shutil.which("chromium")
    return playwright.chromium.launch(
        executable_path=program, args=["--no-proxy-server", *arguments]
    )
