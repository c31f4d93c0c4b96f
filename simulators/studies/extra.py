"""The `studies` extra, which a garage's own box has no need of."""

from importlib.util import find_spec

from controller.domain.errors import InputError


def need_pandapower(what: str) -> None:
    """Call before any long work."""
    if find_spec("pandapower") is None:
        raise InputError(what, "needs pandapower; install it with: pip install 'fairamp[studies]'")
