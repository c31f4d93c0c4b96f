"""The option --language, whose choices are the catalogues that there are."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from typer import Option

from controller.texts import languages

if TYPE_CHECKING:
    Language = str
else:
    Language = StrEnum("Language", {each: each for each in languages()})

LanguageOption = Annotated[Language | None, Option(help="By default, the site's.")]
