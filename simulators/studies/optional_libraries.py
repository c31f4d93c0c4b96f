"""The `studies` extra, which a garage's own box has no need of."""

import shlex
import sys
from importlib.util import find_spec

from controller.model.errors import InputError

INSTALL = "install --constraint requirements.lock '.[studies]'"


def need_pandapower(what: str, instead: str = "") -> None:
    """Call before any long work. `instead` tells of a way to do without."""
    if find_spec("pandapower") is None:
        command = f"{shlex.quote(sys.executable)} -m pip {INSTALL}"
        if find_spec("pip") is None:  # As in the Debian package.
            command = f"python3 -m venv ~/fairamp && ~/fairamp/bin/pip {INSTALL}"
            command += ", and then use ~/fairamp/bin/fairamp"
        way = f"in a copy of fairamp's source, run: {command}"
        raise InputError(what, f"needs pandapower; {instead and f'{instead}, or '}{way}")
