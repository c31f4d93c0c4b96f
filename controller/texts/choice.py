"""A language as the site file and requests give it."""

from typing import Annotated

from pydantic import AfterValidator, Field

from controller.texts.locales import languages


def _known(language: str) -> str:
    if language not in languages():
        choices = " or ".join(f'"{each}"' for each in languages())
        raise ValueError(f'must be {choices}, not "{language[:20]}"')
    return language


Language = Annotated[
    str,
    AfterValidator(_known),
    Field(json_schema_extra=lambda schema: schema.update(enum=list(languages()))),
]
