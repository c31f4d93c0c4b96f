"""Progress and warnings, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress

LINES = 4
"""How many lines a task writes to a log, where there is no bar to redraw."""


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[..., None]]:
    """Yields `advance(steps=1)`."""
    if not sys.stderr.isatty():
        yield _in_lines(label, total)
        return
    with Progress(console=Console(stderr=True), refresh_per_second=4) as bar:
        task = bar.add_task(label, total=total)
        yield lambda steps=1: bar.advance(task, steps)
        bar.update(task, completed=total)


def _in_lines(label: str, total: float) -> Callable[..., None]:
    done, told = 0.0, 0
    print(label, file=sys.stderr, flush=True)

    def advance(steps: float = 1) -> None:
        nonlocal done, told
        done += steps
        if total and (due := min(LINES, int(LINES * done / total + 1e-9))) > told:
            told = due
            print(f"{label}: {100 * due // LINES} %", file=sys.stderr, flush=True)

    return advance
