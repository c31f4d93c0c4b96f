"""The cells of an installer's spreadsheet. Each reader raises ValueError with the cause."""

import re
from collections.abc import Mapping

from controller.texts import Text

NOTHING = {"-", "--", "\N{EN DASH}", "\N{EM DASH}", "n/a", "#n/a"}
PHASES = {"L1": "L1", "L2": "L2", "L3": "L3", "R": "L1", "S": "L2", "T": "L3"}
STARTS = {
    "card": ("card", "tag", "rfid", "tarjeta"),
    "plug": ("plug", "plug in", "plug-in", "enchufe", "enchufar", "al enchufar"),
}
ACCESSES = {
    "shared": ("shared", "compartido", "compartida"),
    "private": ("private", "privado", "privada"),
}
MOST_NAME = 200
MOST_TAG = 36
BYTES = re.compile(r"(?i)(?<![\w:-])[0-9a-f]{2}([ :-])[0-9a-f]{2}(\1[0-9a-f]{2}){2,}(?![\w:-])")
NOTE = re.compile(r"[(\[].*?[)\]]|\S*[()\[\]?¿!¡]\S*")
WORD = re.compile(r"(?i)(?![a-f]+$)[^\W\d_]+\.?")
"""Letters that are no hexadecimal number. A tag may be such a word, but it is mostly a note."""
ROUNDED = re.compile(r"(?i)\d[.,]\d+e[+-]?\d+|\de\+\d+|\d{15}0+")


class CellError(ValueError):
    def __init__(self, column: str, cause: str) -> None:
        super().__init__(cause)
        self.column, self.cause = column, cause


def text(cell: str) -> str:
    """On one line, and without the invisible marks that pasting brings."""
    plain = " ".join("".join(c for c in cell if c.isprintable() or c.isspace()).split())
    return "" if plain.casefold() in NOTHING else plain


def name(cell: str) -> str:
    if len(cell) > MOST_NAME:
        raise ValueError(Text("is longer than {count} characters", count=MOST_NAME))
    return cell


def choice(cell: str, choices: Mapping[str, tuple[str, ...]]) -> str:
    for value, words in choices.items():
        if cell.casefold() in words:
            return value
    raise ValueError(f'"{cell}" is neither {" nor ".join(choices)}')


def phases(cell: str) -> list[str]:
    """A bare 3 is refused: it may be L3, or three phases in an order that it does not tell."""
    bare = re.sub(r"[\s,;/+|-]", "", cell.upper())
    if not re.fullmatch(r"((L[123]){1,3}|[RST]{1,3})N?", bare):
        hint = 'name the phase on each terminal, as in "L2" or "L2 L3 L1"'
        raise ValueError(f'"{cell}" is not a list of phases; {hint}')
    found = [PHASES[each] for each in re.findall(r"L\d|[RST]", bare)]
    if len(set(found)) < len(found):
        raise ValueError(f'"{cell}" names the same phase twice')
    return found


def amperes(cell: str) -> float:
    found = re.fullmatch(r"(?i)(\d{1,4}([.,]\d\d?)?) ?A?", cell)
    if not found or not (value := float(found[1].replace(",", "."))):
        raise ValueError(f'"{cell}" is not a current such as 32')
    return value


def whole(cell: str, least: int, most: int) -> int:
    found = re.fullmatch(r"(?i)(\d{1,4})([.,]00?)? ?A?", cell)
    if not found or not least <= int(found[1]) <= most:
        raise ValueError(f'"{cell}" is not a whole number from {least} to {most}')
    return int(found[1])


def tags(cell: str, *, takes_words: bool) -> list[str]:
    """Card readers show 04:A1:B2:C3 where chargers send 04A1B2C3."""
    if ROUNDED.fullmatch(cell):
        raise ValueError(
            Text(
                "the spreadsheet has rounded this tag as a number; format the column as text, and "
                "type it again"
            )
        )
    joined = BYTES.sub(lambda found: found[0].replace(found[1], ""), cell)
    found = re.findall(r"[^\s,;/|]+", joined)
    words = [tag for tag in found if WORD.fullmatch(tag) and (len(tag) < 4 or not takes_words)]
    if notes := NOTE.findall(cell[:1000]) or words:
        raise ValueError(
            Text(
                "“{note}” is a note, not a tag. Keep only the tags that are to work in this "
                "column, with commas between them",
                note=notes[0][:40],
            )
        )
    if any(len(tag) > MOST_TAG for tag in found):
        raise ValueError(Text("a tag has at most {count} characters", count=MOST_TAG))
    # A fragment would be a tag that anyone could guess.
    if any(len(tag) < 4 for tag in found):
        raise ValueError(Text("a tag has at least 4 characters; part several with commas"))
    return found


def tag_warning(resident: str, tag: str) -> Text | None:
    if WORD.fullmatch(tag):
        return Text(
            '"{id}" gets the tag “{tag}”: take it out if it is a note', id=resident, tag=tag
        )
    if not tag.isdecimal() or len(tag) in (8, 10, 14, 20):
        return None
    return Text(
        'a tag of "{id}" has {count} digits: did it lose leading zeros?',
        id=resident,
        count=len(tag),
    )
