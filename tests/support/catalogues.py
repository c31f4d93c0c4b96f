"""The messages in the code, and a catalogue that a test puts in place of the real ones."""

import re
import subprocess
import sys
from contextlib import contextmanager
from functools import cache
from io import BytesIO
from pathlib import Path
from string import ascii_letters
from tempfile import TemporaryDirectory
from unittest.mock import patch

from babel.messages import Catalog
from babel.messages.pofile import read_po, write_po

from controller import texts
from controller.texts import locales

ROOT = Path(__file__).parents[2]
GREEK = "".join(map(chr, range(0x3B1, 0x3CB)))


@cache
def template():
    """The messages as `make texts` extracts them."""
    command = [sys.executable, "-m", "babel.messages.frontend", "-q", "extract"]
    with TemporaryDirectory() as folder:
        path = Path(folder) / "messages.pot"
        subprocess.run(
            [*command, "-F", "pyproject.toml", "-o", path, "controller"], cwd=ROOT, check=True
        )
        with path.open("rb") as file:
            return read_po(file)


@contextmanager
def only_catalogue(folder, language, content):
    (folder / f"{language}.po").write_text(content, "utf-8")
    try:
        with patch.object(locales, "CATALOGUES", folder):
            _forget()
            yield
    finally:
        _forget()


def _forget():
    texts.languages.cache_clear()
    texts.translator.cache_clear()


def script_labels(table):
    """The codes that a table of the dashboard's labels.js has words for."""
    source = (ROOT / "controller/web/static/manage/labels.js").read_text("utf-8")
    rows = source.partition(f"const {table} = {{")[2].partition("};")[0]
    return {key.strip('"') for key in re.findall(r"^  (.+?): ", rows, re.MULTILINE)}


def made_up_catalogue():
    """Every message with Greek letters for its Latin ones, so that any Latin left is English."""
    letters = str.maketrans(ascii_letters, GREEK + GREEK.upper())

    def made_up(message):
        parts = re.split(r"(\{.*?\})", message)
        return "".join(part if part.startswith("{") else part.translate(letters) for part in parts)

    catalogue = Catalog(locale="el")
    for each in filter(lambda each: each.id, template()):
        string = tuple(map(made_up, each.id)) if each.pluralizable else made_up(each.id)
        catalogue.add(each.id, string, each.locations, context=each.context)
    file = BytesIO()
    write_po(file, catalogue)
    return file.getvalue().decode()
