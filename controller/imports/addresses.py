"""A resident's id from the columns of their address, such as Portal, Piso and Puerta."""

import re
from collections.abc import Mapping

from controller.imports import roster_cells as cells
from controller.texts import Text

ADDRESS_WORDS = {
    "block": "block building bloque edificio bloco bloc batiment immeuble haus gebaude palazzina "
    "blok gebouw bygg torre tower turm",
    "entrance": "entrance portal entrada entree eingang hauseingang aufgang ingresso portiek "
    "oppgang opgang uppgang",
    "stair": "stair stairs stairwell staircase escalera esc escala escada escalier cage stiege "
    "treppe treppenhaus scala trappenhuis trapphus rappu klatka",
    "floor": "floor storey planta andar etage stock stockwerk geschoss piano verdieping etasje",
    "flat": "wohnung wohnungsnummer wohneinheit whg top appartement logement appartamento interno "
    "fracao woning huisnummer leilighet lejlighed lagenhet pis",
    "door": "porte porta tur lage lado mano deur",
}
"""The first of a name's words wins, if a table has several."""
STAIRWELL = ("block", "entrance", "stair")
GARAGE_LEVEL = re.compile(r"(?i)-\d|[SBU]G?[ -]?\d|s[oó]tano|basement|sous")


def has_home_floors(columns: dict[str, list[str]]) -> bool:
    """Whether the floor is part of the address, and not the level of a parking space."""
    floors, flats = columns["floor"], columns.get("flat")
    if "door" in columns and flats is None:
        return True
    if flats is None or any(map(GARAGE_LEVEL.match, floors)):
        return False
    doors = columns.get("door", [""] * len(flats))
    homes = {(flat, door) for flat, door in zip(flats, doors, strict=True) if flat}
    with_floor = {each for each in zip(flats, doors, floors, strict=True) if each[0] and each[2]}
    is_unnumbered = "door" not in columns and any(not re.search(r"\d", f) for f, _ in homes)
    return is_unnumbered or len(with_floor) > len(homes)


def address_id(row: Mapping[str, str]) -> str:
    """As "2-1A" for Portal 2, Piso 1, Puerta A. Raises CellError."""
    # A spreadsheet may have saved the floor as 1.0.
    row = {key: re.sub(r"^(\d+)[.,]0$", lambda m: m[1], cell) for key, cell in row.items()}
    home = ""
    for part in filter(None, (row.get(key) for key in ("floor", "flat", "door"))):
        home += "-" * bool(home and part[0].isdigit()) + part
    outer = [key for key in STAIRWELL if key in row]
    if home and outer and not row[outer[0]]:
        cause = Text("is empty, but other rows have one; fill it in on every row")
        raise cells.CellError(outer[0], cause)
    return "-".join([*filter(None, (row[key] for key in outer)), home]) if home else ""
