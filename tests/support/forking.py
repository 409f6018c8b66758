"""Runs Python in a fork of a process that has the libraries loaded already.

Starting Python and loading them is most of what a command costs. The fork is still a process of
its own, with the caller's files, folder and environment. As a script, this stands in for
`python -m monitor` or `python -c`, and ends as the fork does.
"""

import marshal
import os
import socket
import sys

#: Beside the modules of the commands themselves.
PRELOADED = (
    *("alembic.command", "alembic.config", "scipy.fft"),
    *("sqlalchemy.dialects.sqlite", "sqlalchemy.dialects.postgresql"),
    *("indexer.catalogue.indexing", "indexer.catalogue.checks", "indexer.methods.identifier"),
    *("monitor.history.importing.importer", "monitor.history.learning.turn"),
    *("monitor.history.backfill.job", "monitor.log.access", "monitor.requests.reports"),
    *("monitor.cli.live_plans", "monitor.cli.report_spots", "monitor.service.commands"),
    *("monitor.web.api", "monitor.web.server"),
)


def ask(address, pid_pipe, *arguments):
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(address)
        socket.send_fds(server, [b"."], [0, 1, 2, int(pid_pipe)])
        os.close(int(pid_pipe))
        server.sendall(marshal.dumps([arguments, os.getcwd(), dict(os.environ)]))
        status = int(server.recv(16))
    if status < 0:
        os.kill(os.getpid(), -status)
    os._exit(status)


def preload():
    import gc
    import importlib

    from ingest.chunks.chunker import load_audio_kernels
    from monitor.cli.main import COMMANDS
    from monitor.matching.kernels import load_kernels

    for name in (*PRELOADED, *(place.partition(":")[0] for place, _ in COMMANDS.values())):
        importlib.import_module(name)
    load_audio_kernels()
    load_kernels()
    gc.freeze()


def serve(listener):
    """Returns only in a fork, with the order for it. It ends when its stdin is closed."""
    import contextlib
    import select
    import signal

    if 0 in select.select([0, listener], [], [])[0]:
        os._exit(0)
    preload()
    forks = {}
    while 0 not in (ready := select.select([0, listener, *forks], [], [], 0.02)[0]):
        for caller, pid in list(forks.items()):
            if has_given_up := caller in ready:
                os.kill(pid, signal.SIGKILL)
            if (ended := os.waitpid(pid, 0 if has_given_up else os.WNOHANG))[0]:
                del forks[caller]
                with caller, contextlib.suppress(OSError):
                    caller.sendall(b"%d" % os.waitstatus_to_exitcode(ended[1]))
        if listener in ready:
            caller, _ = listener.accept()
            try:
                files = socket.recv_fds(caller, 1, 4)[1]
                with caller.makefile("rb") as stream:
                    order = marshal.load(stream)
            except (OSError, EOFError):  # It gave up before it had asked.
                continue
            if not (pid := os.fork()):
                for each in (listener, caller, *forks):
                    each.close()
                return files, *order
            forks[caller] = pid
            for file in files:
                os.close(file)
    for pid in forks.values():
        os.kill(pid, signal.SIGKILL)
    os._exit(0)


def obey(files, arguments, folder, environment):
    import atexit
    import threading
    import time

    from monitor.cli.main import main

    for number in range(3):
        os.dup2(files[number], number)
    os.write(files[3], b"%d" % os.getpid())
    for file in files:
        os.close(file)
    sys.stdin, sys.stdout, sys.stderr = (
        open(0, closefd=False),  # noqa: SIM115
        open(1, "w", closefd=False),  # noqa: SIM115
        open(2, "w", buffering=1, closefd=False, errors="backslashreplace"),  # noqa: SIM115
    )
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    time.tzset()
    status = 0
    try:
        if arguments[0] == "-c":
            sys.argv = ["-c", *arguments[2:]]
            exec(arguments[1], {"__name__": "__main__"})
        else:
            sys.argv = ["airtally", *arguments[2:]]
            main()
    except SystemExit as ending:
        status = ending.code or 0
    # As the interpreter ends, but without freeing each object, which would copy every page.
    threading._shutdown()
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)


if __name__ == "__main__":
    if sys.argv[1] == "--serve":
        obey(*serve(socket.socket(fileno=int(sys.argv[2]))))
    else:
        ask(*sys.argv[1:])
