"""Looks messages up in a language's catalogue, and fills in their {placeholders}.

A catalogue is read from its .po file when the language is first used, so nothing is compiled.
What it lacks, or has with a placeholder that the English has not, is said in English.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from gettext import c2py
from string import Formatter
from typing import TYPE_CHECKING, Any

from controller.texts import formatting
from controller.texts.locales import ENGLISH, catalogue_of
from controller.texts.text import NP_, Text, english

if TYPE_CHECKING:
    from babel.messages import Message

PLURALS_LISTED = 200
"""In every language, larger counts take the form of 100 plus their last two digits."""
PLACEHOLDER = re.compile(r"\{[^{}]*\}")

Forms = tuple[str, ...]
"""A message's translation, or one for each plural form."""


class Translator(Formatter):
    def __init__(
        self,
        language: str,
        messages: Mapping[str, Forms],
        in_scripts: frozenset[str],
        plural_form: Callable[[int], int],
    ) -> None:
        self.language = language
        self._messages, self._in_scripts, self._plural_form = messages, in_scripts, plural_form

    def gettext(self, message: str, /, **values: object) -> str:
        return self._filled(self.unfilled(message), values)

    def pgettext(self, context: str, message: str, /, **values: object) -> str:
        return self.gettext(NP_(context, message), **values)

    def ngettext(self, singular: str, plural: str, n: int, /, **values: object) -> str:
        """The count is the value {n}."""
        forms = self._messages.get(singular)
        form = forms[self._plural_form(n) % len(forms)] if forms else (singular, plural)[n != 1]
        return self._filled(form, {"n": n, **values})

    def unfilled(self, message: str) -> str:
        forms = self._messages.get(message)
        return forms[0] if forms else english(message)

    def text(self, text: str) -> str:
        """A Text in this language. Any other string stays as it is."""
        if isinstance(text, Text) and self.language != ENGLISH:
            return self.gettext(text.message, **text.values)
        return text

    def capitalised(self, text: str) -> str:
        """As `text`, with a capital first letter, unless it begins with a value such as an id."""
        first = text
        while isinstance(first, Text):
            name = re.match(r"\{(\w+)", self.unfilled(first.message))
            if name is None:
                said = self.text(text)
                return said[:1].upper() + said[1:]
            first = first.values[name[1]]
        return self.text(text)

    def texts_in(self, content: Any) -> Any:
        """Nested lists and dictionaries, with each Text in this language."""
        if isinstance(content, dict):
            return {key: self.texts_in(value) for key, value in content.items()}
        if isinstance(content, list | tuple):
            return [self.texts_in(each) for each in content]
        return self.text(content) if isinstance(content, str) else content

    def for_scripts(self) -> dict[str, Any]:
        """What static/gettext.js needs. The pages may not evaluate the plural rule themselves."""
        return {
            "messages": {key: self._messages[key] for key in sorted(self._in_scripts)},
            "plural_forms": [self._plural_form(n) for n in range(PLURALS_LISTED)],
        }

    def format_field(self, value: object, format_spec: str) -> str:
        if isinstance(value, float):
            return format(value, format_spec).replace(".", formatting.decimal_mark(self.language))
        return format(self.text(value) if isinstance(value, str) else value, format_spec)

    def _filled(self, message: str, values: Mapping[str, object]) -> str:
        if self.language == ENGLISH:
            return message.format_map(values)
        return self.vformat(message, (), values)


@cache
def translator(language: str) -> Translator:
    """English for a language whose catalogue is gone, since a resident may still have chosen it."""
    path = catalogue_of(language)
    if path is None:
        return Translator(ENGLISH, {}, frozenset(), lambda n: int(n != 1))
    from babel.messages.pofile import read_po

    with path.open("rb") as file:
        catalogue = read_po(file, ignore_obsolete=True)
    messages, in_scripts = {}, set()
    for entry in catalogue:
        ids, forms = tuple(_forms(entry.id)), tuple(_forms(entry.string))
        if ids[0] and _is_usable(entry, ids, forms):
            key = NP_(entry.context, ids[0]) if entry.context else ids[0]
            messages[key] = forms
            if any(name.endswith(".js") for name, _ in entry.locations):
                in_scripts.add(key)
    return Translator(language, messages, frozenset(in_scripts), c2py(catalogue.plural_expr))


def _forms(text: Any) -> Iterator[str]:
    yield from text if isinstance(text, list | tuple) else [text or ""]


def _is_usable(entry: "Message", ids: Forms, forms: Forms) -> bool:
    known = set(PLACEHOLDER.findall("".join(ids)))
    rest = PLACEHOLDER.sub(lambda found: "" if found[0] in known else "{", "".join(forms))
    return all(forms) and not entry.fuzzy and "{" not in rest and "}" not in rest
