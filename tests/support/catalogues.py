"""The messages in the code, and a catalogue that a test puts in place of the real ones."""

import re
import subprocess
import sys
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from babel.messages.pofile import read_po

from controller import texts
from controller.texts import locales

ROOT = Path(__file__).parents[2]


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
