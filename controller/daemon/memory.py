"""Spares the daemon memory that libraries would take for things that it never uses.

Nothing depends on these steps: if a library changes so that one has no effect, the daemon only
grows, which tests/daemon/test_memory.py notices.
"""

import ctypes
import sys
from importlib import import_module
from importlib.util import find_spec, module_from_spec

M_ARENA_MAX = -8


def keep_small() -> None:
    _use_one_heap()
    # Both load the colours for a terminal if they can, httpx for a command line of its own.
    _import_without("structlog", "rich")
    sys.modules.setdefault("httpx._main", None)  # type: ignore[arg-type]
    # We take only the enums from these. Their own code makes a class for every message.
    for version in ("v16", "v201", "v21"):
        _defer_package(f"ocpp.{version}")


def _use_one_heap() -> None:
    """glibc gives each thread a heap, and each would keep the most that it ever held."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(M_ARENA_MAX, 1)


def _import_without(name: str, optional: str) -> None:
    """None in sys.modules makes an import fail as if the package were not installed."""
    if optional not in sys.modules:
        sys.modules[optional] = None  # type: ignore[assignment]
        try:
            import_module(name)
        finally:
            del sys.modules[optional]


def _defer_package(name: str) -> None:
    """Its modules can be imported, but its __init__.py runs only once a name in it is asked for."""
    if name in sys.modules or not (spec := find_spec(name)) or not (loader := spec.loader):
        return
    package = sys.modules[name] = module_from_spec(spec)

    def load(attribute: str) -> object:
        del vars(package)["__getattr__"]
        loader.exec_module(package)
        return getattr(package, attribute)

    vars(package)["__getattr__"] = load
    parent, _, child = name.rpartition(".")
    setattr(sys.modules[parent], child, package)
