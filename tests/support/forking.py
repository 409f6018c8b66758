"""Runs the command line in a fork of a process that has its libraries loaded already.

Starting Python and loading them is most of what a short command costs. The fork is still a process
of its own, with the caller's files, folder and environment. As a script, this stands in for
`python -m monitor`.
"""

import json
import os
import socket
import sys

PRELOADED = (
    *("alembic.command", "alembic.config", "sqlalchemy.dialects.sqlite", "scipy.signal"),
    *("indexer.catalogue.indexing", "indexer.catalogue.checks", "indexer.methods.identifier"),
    *("monitor.history.importing.importer", "monitor.log.access", "monitor.cli.report"),
)


def ask(address, arguments):
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(address)
        socket.send_fds(server, [b"."], [0, 1, 2])
        server.sendall(json.dumps([arguments, os.getcwd(), dict(os.environ)]).encode() + b"\n")
        return int(server.recv(16))


def serve(listener):
    """Returns only in a fork, with the order for it. It ends when its stdin is closed."""
    import gc
    import importlib
    import select
    import signal

    from ingest.chunks.chunker import load_audio_kernels
    from monitor.matching.kernels import load_kernels

    for name in PRELOADED:
        importlib.import_module(name)
    load_audio_kernels()
    load_kernels()
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while select.select([listener, 0], [], [])[0] == [listener]:
        caller, _ = listener.accept()
        if not os.fork():
            listener.close()
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            files = socket.recv_fds(caller, 1, 3)[1]
            with caller.makefile() as lines:
                order = json.loads(lines.readline())
            if not (command := os.fork()):
                caller.close()
                return files, *order
            for file in files:
                os.close(file)
            while not (ended := os.waitpid(command, os.WNOHANG))[0]:
                if select.select([caller], [], [], 0.02)[0]:  # It has given up.
                    os.kill(command, signal.SIGKILL)
            caller.sendall(b"%d" % os.waitstatus_to_exitcode(ended[1]))
            os._exit(0)
        caller.close()
    os._exit(0)


def obey(files, arguments, folder, environment):
    import time

    from monitor.cli.main import main

    for number, file in enumerate(files):
        os.dup2(file, number)
        os.close(file)
    sys.stdin, sys.stdout, sys.stderr = (
        open(number, mode, closefd=False, errors=errors)  # noqa: SIM115
        for number, mode, errors in [(0, "r", None), (1, "w", None), (2, "w", "backslashreplace")]
    )
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    time.tzset()
    sys.argv = ["airtally", *arguments]
    main()


if __name__ == "__main__":
    if sys.argv[1] == "--serve":
        obey(*serve(socket.socket(fileno=int(sys.argv[2]))))
    else:
        sys.exit(ask(sys.argv[1], sys.argv[2:]))
