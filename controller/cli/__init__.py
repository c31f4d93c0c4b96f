"""The `fairamp` command. `main.py` lists the subcommands, and each has a file here.

Commands that only read, such as `bill` and `sessions`, open the ledger themselves. Those that
change something call the running daemon's HTTP API through `remote.py`.
"""
