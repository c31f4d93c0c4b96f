"""The `studies` extra, which a garage's own box has no need of."""

import shlex
import sys
from importlib.util import find_spec

from controller.model.errors import InputError


def need_pandapower(what: str) -> None:
    """Call before any long work."""
    if find_spec("pandapower") is None:
        command = f"{shlex.quote(sys.executable)} -m pip install '.[studies]'"
        if find_spec("pip") is None:  # As in the Debian package.
            command = "python3 -m venv ~/fairamp && ~/fairamp/bin/pip install '.[studies]'"
            command += ", and then use ~/fairamp/bin/fairamp"
        raise InputError(what, f"needs pandapower; in a copy of fairamp's source, run: {command}")
