"""A language as the site file and requests give it."""

from typing import Annotated

from pydantic import AfterValidator, Field

from controller.texts.locales import languages
from controller.texts.text import Text


def _known(language: str) -> str:
    if language not in languages():
        *others, last = (f'"{each}"' for each in languages())
        choices = Text("{first} or {last}", first=", ".join(others), last=last) if others else last
        wanted, given = Text("must be {expected}", expected=choices), f'"{language[:20]}"'
        raise ValueError(Text("{expectation}, not {value}", expectation=wanted, value=given))
    return language


Language = Annotated[
    str,
    AfterValidator(_known),
    Field(json_schema_extra=lambda schema: schema.update(enum=list(languages()))),
]
