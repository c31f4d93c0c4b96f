"""Whether two spellings mean one flat, and two names one person."""

import re
import unicodedata


def spelling_of(text: str) -> tuple[str, ...]:
    """Its words and numbers, without case, accents, ordinal marks or leading zeros.

    So 02-1ºA and 2-1a are spelled alike, but 1-1 and 11 are not, nor floors -1 and 1.
    """
    letters = unicodedata.normalize("NFKD", re.sub(r"[ºª]", " ", text)).casefold()
    plain = "".join(each for each in letters if not unicodedata.combining(each))
    parts = re.findall(r"(?:(?<![^-])-)?\d+|[^\W\d_]+", plain)
    return tuple(re.sub(r"^0+(?=\d)", "", part) for part in parts)


def own_name(name: str | None, id: str) -> tuple[str, ...]:
    """The words of a resident's name. A label such as “Flat 1A” names nobody, and has none."""
    words, flat = spelling_of(name or ""), set(spelling_of(id))
    is_label = any(map(str.isdigit, flat)) and flat <= set(words) and len(set(words) - flat) < 2
    return () if is_label else words


def are_one_person(first: str | None, second: str | None, id: str) -> bool | None:
    """None if either names nobody.

    One name may add words or spell initials out. A single other letter makes another person, since
    Mario is not a slip for María.
    """
    short, full = sorted(
        (own_name(first, id), own_name(second, id)), key=lambda words: len("".join(words))
    )
    if not short:
        return None
    return {*short} <= {*full, *(word[0] for word in full)}
