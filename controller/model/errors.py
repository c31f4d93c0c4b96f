"""The one error that users are meant to see."""


class InputError(Exception):
    """Bad input. Names the place (file, line, key or topic) and the cause."""

    def __init__(self, place: str, cause: str) -> None:
        super().__init__(place, cause)
        self.place = place
        self.cause = cause

    def __reduce__(self) -> tuple[object, ...]:
        # Subclasses take other arguments, so an error from a subprocess is rebuilt without them.
        return type(self).__new__, (type(self), *self.args), vars(self)

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}"
