"""Solves plans in a separate process, so that a slow or crashed solver never delays control.

`client.py` runs in the daemon. It sends each Problem to `worker.py` through `pipe.py`, and replaces
the process if it hangs or dies.
"""
