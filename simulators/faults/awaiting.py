"""A value that a coroutine can await with no event loop."""

from collections.abc import Callable, Generator
from typing import Generic, Self, TypeVar

T = TypeVar("T")


class Awaited(Generic[T]):
    """Until it is settled it yields itself, and whoever steps the coroutine calls `then`."""

    def __init__(self) -> None:
        self._values: list[T] = []
        self._resume: Callable[[], None] = lambda: None

    def __await__(self) -> Generator[Self, None, T]:
        if not self._values:
            yield self
        return self._values[0]

    def then(self, resume: Callable[[], None]) -> None:
        """Call this once the value is there, which may be at once."""
        self._resume = resume
        if self._values:
            resume()

    def settle(self, value: T) -> None:
        self._values.append(value)
        self._resume()
