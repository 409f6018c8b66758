"""How loops are compiled, and saying why a command is slow the first time."""

from __future__ import annotations

import contextlib
import importlib
import logging
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from numba import njit
from numba.core import event
from numba.extending import register_jitable

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[Function], Function]:
    """For a loop that Python calls. It is kept in Numba's cache."""
    jit: Any = njit
    return jit(cache=True, nogil=True, no_cfunc_wrapper=True, **options)


def inner(**options: Any) -> Callable[[Function], Function]:
    """For one that only compiled loops call. With no wrapper for Python, it compiles sooner."""
    return register_jitable(no_cfunc_wrapper=True, **options)


class _OnCompiling(event.Listener):
    """Acts once, when a loop is compiled. Loading one from the cache sends no such event."""

    def __init__(self, action: Callable[[], object]) -> None:
        self._actions = [action]

    def on_start(self, _: event.Event) -> None:
        if self._actions:
            self._actions.pop()()

    def on_end(self, _: event.Event) -> None:
        """There is nothing to add."""


@contextlib.contextmanager
def compiling_beside(module: str) -> Iterator[None]:
    """If the block has to compile, run `module` meanwhile, to compile what is needed after it."""
    helpers: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        command = [sys.executable, "-P", "-m", module]
        # Whatever it fails at, this process meets again and reports.
        helpers.append(subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL))

    try:
        with event.install_listener("numba:compile", _OnCompiling(start)):
            yield
        for helper in helpers:
            helper.wait()
    finally:
        for helper in helpers:
            helper.kill()


def _spare_numba_the_blas() -> None:
    """It imports SciPy's just to see if it is there, which takes 0.2 s. No loop of ours uses it."""
    if "scipy.linalg" in sys.modules:
        return
    sys.modules[blas := "scipy.linalg.cython_blas"] = None  # type: ignore[assignment]
    try:
        with contextlib.suppress(ImportError):
            importlib.import_module("numba.np.arraymath")
    finally:
        del sys.modules[blas]


_spare_numba_the_blas()
_NOTICE = "Compiling the inner loops for this machine, which is needed only once"
event.register("numba:compile", _OnCompiling(lambda: log.info(_NOTICE)))
