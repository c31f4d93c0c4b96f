"""A file that holds a day-ahead purchase."""

from pathlib import Path

from controller.imports.text import read_text
from controller.model.errors import InputError
from controller.model.json_text import read_object
from controller.model.purchase import Purchase
from controller.signals.parsing import read_purchase

MAX_BYTES = 2_000_000


def read_purchase_file(path: Path) -> Purchase:
    text = read_text(path)
    try:
        return read_purchase(read_object(text.encode(errors="replace"), MAX_BYTES), "file")
    except InputError as error:
        place = str(path) if error.place == "payload" else f"{path}: {error.place}"
        raise InputError(place, error.cause) from None
