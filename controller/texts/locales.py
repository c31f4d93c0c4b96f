"""The languages that there are: English, and one for each catalogue."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from babel import Locale

ENGLISH = "en"
CATALOGUES = Path(__file__).parent / "catalogues"


@cache
def languages() -> tuple[str, ...]:
    return ENGLISH, *sorted(path.stem for path in CATALOGUES.glob("*.po"))


def catalogue_of(language: str) -> Path | None:
    return CATALOGUES / f"{language}.po" if language in languages()[1:] else None


@cache
def locale_of(language: str) -> "Locale":
    """English is British, for its 24-hour clock. So is a language that Babel does not know."""
    # Babel's data takes some megabytes, so it is loaded only once a person reads something.
    from babel import Locale, localedata

    return Locale.parse(
        language if language != ENGLISH and localedata.exists(language) else "en_GB"
    )


def language_names() -> dict[str, str]:
    """What each language calls itself."""
    names = {}
    for language in languages():
        locale = locale_of(language)
        if language == ENGLISH:
            name = "English"
        else:
            name = (str(locale) == language and locale.display_name) or language
        names[language] = name[0].upper() + name[1:]
    return names


def preferred_language(header: str) -> str | None:
    """The best of ours in an Accept-Language header."""
    ours = {each.lower().replace("_", "-"): each for each in languages()}
    ranked = []
    for entry in header[:200].lower().split(","):
        tag, _, weight = entry.replace(" ", "").replace("_", "-").partition(";q=")
        language = ours.get(tag) or ours.get(tag.partition("-")[0])
        try:
            quality = float(weight or 1)
        except ValueError:
            continue
        if language and quality > 0:
            ranked.append((quality, language))
    return max(ranked, key=lambda each: each[0])[1] if ranked else None
