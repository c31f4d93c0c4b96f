"""Marks for English that is written in one place and translated in another."""

from collections.abc import Iterable
from functools import partial
from typing import Any, Self

CONTEXT = "\x04"
"""gettext puts this between a message's context and its text."""


def N_(message: str) -> str:
    """Marks a message in a table for extraction. Whoever shows it translates it."""
    return message


def NP_(context: str, message: str) -> str:
    """As N_, for English that other languages translate differently from place to place."""
    return f"{context}{CONTEXT}{message}"


def english(message: str) -> str:
    return message.rpartition(CONTEXT)[2]


class Text(str):
    """An English string that remembers its message and values, so that it can be translated later.

    Logs, the command line and scripts use it as the string that it is. A page passes it to
    `Translator.text`. A value may itself be a Text.
    """

    message: str
    values: dict[str, Any]

    def __new__(cls, message: str, /, **values: object) -> Self:
        text = super().__new__(cls, english(message).format_map(values))
        text.message, text.values = message, values
        return text

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Text, self.message, **self.values), ()

    def with_replaced(self, old: str, new: str) -> "Text":
        """As str.replace, in its values."""

        def replaced(value: object) -> object:
            if isinstance(value, Text):
                return value.with_replaced(old, new)
            return str(value).replace(old, new) if old in str(value) else value

        return Text(self.message, **{name: replaced(each) for name, each in self.values.items()})

    @classmethod
    def joined(cls, separator: str, parts: Iterable[object]) -> Self:
        values = {f"part{n}": part for n, part in enumerate(parts)}
        return cls(separator.join(f"{{{name}}}" for name in values), **values)


def to_data(value: object) -> Any:
    """A Text as JSON can hold it. Anything but a Text or a number becomes a plain string."""
    if isinstance(value, Text):
        return [value.message, {name: to_data(each) for name, each in value.values.items()}]
    return value if isinstance(value, int | float) else str(value)


def from_data(data: Any) -> Any:
    if not isinstance(data, list):
        return data
    message, values = data
    return Text(message, **{name: from_data(each) for name, each in values.items()})
