"""Keeps a mistake in the learning of habits and forecasts from stopping control."""

from types import TracebackType


class ErrorBoundary:
    """A context that catches an exception and keeps its text, so that an alarm can show it."""

    def __init__(self) -> None:
        self.failure: str | None = None

    def __enter__(self) -> None:
        pass

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> bool:
        if isinstance(error, Exception):
            self.failure = f"{type(error).__name__}: {error}"
        return isinstance(error, Exception)
