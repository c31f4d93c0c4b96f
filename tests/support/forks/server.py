"""Runs a module's `main` in a fork for each stand-in that asks, with that stand-in's files.

Its standard input ends with pytest, and its one argument is the descriptor of a listening socket.
"""

import fcntl
import gc
import marshal
import os
import select
import signal
import socket
import sys
import traceback
from contextlib import suppress
from importlib import import_module

READERS = ("controller.prices.files.reading", "controller.prices.feeds.fetching")
"""What `run_in_subprocess` is most often given to run."""
MOST_BYTES, MOST_FILES = 1 << 20, 8


def serve(listener):
    signal.signal(signal.SIGCHLD, bury)
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        with listener.accept()[0] as stand_in:
            request, files, *_ = socket.recv_fds(stand_in, MOST_BYTES, MOST_FILES)
            if not request:
                continue
            name, numbers, folder, environment = marshal.loads(request)
            *_, module = map(import_module, (*READERS, name))
            gc.freeze()
            if os.fork() == 0:
                try:
                    listener.close()
                    link = take_the_place_of(stand_in, dict(zip(numbers, files, strict=True)))
                    os.chdir(folder)
                    os.environ.clear()
                    os.environ.update(environment)
                    module.main()
                    os.write(link, b"done")
                except Exception:
                    traceback.print_exc()
                finally:
                    os._exit(0)
            for file in files:
                os.close(file)


def bury(*_):
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def take_the_place_of(stand_in, files):
    """Gives each file the number that it had there. Returns the descriptor of the link."""

    def out_of_the_way(file):
        moved = fcntl.fcntl(file, fcntl.F_DUPFD, max(*files, *files.values()) + 1)
        os.close(file)
        return moved

    link = out_of_the_way(stand_in.detach())
    for number, file in [(number, out_of_the_way(file)) for number, file in files.items()]:
        os.dup2(file, number)
        os.close(file)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    # When the stand-in is killed its link closes, and the SIGIO that this brings ends the fork.
    fcntl.fcntl(link, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(link, fcntl.F_SETFL, os.O_ASYNC)
    if select.select([link], [], [], 0)[0]:
        sys.exit()
    return link


if __name__ == "__main__":
    serve(socket.socket(fileno=int(sys.argv[1])))
