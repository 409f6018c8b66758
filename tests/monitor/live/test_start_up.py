import subprocess
import sys

PROGRAM = """
import sys
import monitor.cli.live_plans, monitor.service.commands, monitor.web.api, monitor.web.server
from monitor.matching.kernels import load_kernels
load_kernels()
print(*sorted({"av", "scipy.linalg"} & sys.modules.keys()))
import scipy.linalg
print(scipy.linalg.det([[2.0]]))
"""


def test_a_matcher_starts_without_ffmpeg_and_blas_and_can_still_load_them():
    result = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert result.stdout == "\n2.0\n", result.stderr
