"""Decodes text in whichever encoding an editor or a spreadsheet saved it."""

import codecs

from controller.model.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def decode(data: bytes, place: str) -> str:
    """The text, with every line ending as a line feed."""
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    hint = "; save the spreadsheet as xlsx or CSV" if data.startswith(b"\xd0\xcf") else ""
    raise InputError(place, f"is not text in UTF-8, UTF-16 or Windows-1252{hint}")


def _encodings(data: bytes) -> list[str]:
    if marked := [encoding for mark, encoding in MARKS if data.startswith(mark)]:
        return marked[:1]
    for zeros, encoding in ((data[1:8:2], "utf-16-le"), (data[0:8:2], "utf-16-be")):
        if zeros == bytes(4):
            return [encoding]
    return ["utf-8", "cp1252"]
