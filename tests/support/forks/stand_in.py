"""Stands for `python -m MODULE`: hands its files to a fork of the server, and lives as long."""

import marshal
import os
import socket
import sys

address, module, *file_variables = sys.argv[1:]
files = [0, 1, 2, *(int(os.environ[name]) for name in file_variables)]
with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as server:
    server.connect(address)
    request = module, files, os.getcwd(), dict(os.environ)  # noqa: PTH109
    socket.send_fds(server, [marshal.dumps(request)], files)
    for file in files:
        os.close(file)
    os._exit(server.recv(4) != b"done")
