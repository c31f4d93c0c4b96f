"""Which columns hold the load, the PV, the prices, or a session's energy."""

from collections import defaultdict

from controller.imports.layouts.content import Column
from controller.imports.layouts.words import is_part, senses_of, whole_of
from controller.imports.tables.headers import name_of
from controller.imports.tables.naming import Places
from controller.imports.units import is_misfit, names_energy, split_unit

FLOWS = frozenset({"consumption", "import", "export", "production"})
COLUMNS_BY_MEANING = {
    "consumption": "load_kw",
    "import": "load_kw",
    "production": "pv_kw",
    "export": "surplus",
    "price": "import_price",
    "export price": "export_price",
}
"""Consumption comes before import, which is net of the building's own PV."""


def meaning_of(header: str) -> str | None:
    """A key of COLUMNS_BY_MEANING, or "other" for what is none of them. None if it does not say."""
    senses = senses_of(header)
    flows = senses & FLOWS
    is_ratio = names_energy(name_of(header)) and is_misfit("load_kw", header)
    if "other" in senses or (is_ratio and is_misfit("import_price", header)):
        return "other"
    if "price" in senses or is_ratio:
        return "export price" if "export" in flows else "price"
    if "export" in flows:
        return "export"
    if flows == {"consumption", "import"}:
        return "import"
    return next(iter(flows), None) if len(flows) < 2 else "other"


def series_values(columns: list[Column], *, has_all_parts: bool = False) -> Places:
    """Several columns under one name are tariff registers or phases, which add up.

    `has_all_parts` says that no register can be missing, since the file's rows name their own.
    """
    by_meaning = defaultdict(list)
    for each in columns:
        if each.is_amount:
            by_meaning[meaning_of(each.header)].append(each)
    places, decided = Places(), set()
    for meaning, name in COLUMNS_BY_MEANING.items():
        if name in decided or not (found := by_meaning[meaning]):
            continue
        decided.add(name)
        found = [each for each in found if "phase" not in each.senses] or found
        # A day register is empty in the first rows of a year, which begins with a holiday.
        first, *rivals = [each for each in found if each.cells] or found
        parts = [each for each in found if whole_of(each.header) == whole_of(first.header)]
        is_price = name.endswith("price")
        if not is_price and set(rivals) <= set(parts) and _make_a_whole(parts):
            places[name] = [each.index for each in parts]
        elif not rivals and (is_price or has_all_parts or not is_part(first.header)):
            places[name] = [first.index]
    return places


def _make_a_whole(columns: list[Column]) -> bool:
    """As "Import T1" and "Import T2" do, but not with "Import" beside them, which is their sum."""
    names = {name_of(each.header) for each in columns if is_part(each.header)}
    return len(names) == len(columns) >= (3 if "phase" in columns[0].senses else 2)


def _session_amounts(columns: list[Column]) -> list[Column]:
    excluded = {"price", "other", "production", "export", "id", "duration"}
    return [
        each
        for each in columns
        if each.is_amount and each.cells and not each.senses & excluded
        if not is_misfit("energy_kwh", each.header) and not is_part(each.header)
    ]


def _is_in_kwh(column: Column) -> bool:
    return names_energy(f"{name_of(column.header)} {split_unit(column.cells[0])[1]}")


def session_energies(columns: list[Column]) -> tuple[list[Column], bool]:
    """Those that fit equally well, and whether their headers say that they are energy."""
    excluded = {"meter", "start", "end"}
    amounts = [each for each in _session_amounts(columns) if not each.senses & excluded]
    named = [each for each in amounts if each.senses & {"energy", "consumption"}]
    in_kwh = list(filter(_is_in_kwh, amounts))
    stated = [each for each in named if each in in_kwh] or in_kwh or named
    unnamed = [each for each in amounts if not each.senses & {"charger", "resident", "power"}]
    return stated or unnamed, bool(stated)


def session_energy(columns: list[Column]) -> Places:
    """Its own column, or else the meter's readings at the start and at the end."""
    found, is_stated = session_energies(columns)
    if is_stated:
        return {"energy_kwh": [found[0].index]} if len(found) == 1 else {}
    readings = [
        each
        for each in _session_amounts(columns)
        if each.senses & {"meter", "value"} or _is_in_kwh(each)
    ]
    start, end = ([e.index for e in readings if edge in e.senses] for edge in ("start", "end"))
    return {"energy_kwh": end, "meter_start": start} if len(start) == len(end) == 1 else {}


def session_parties(columns: list[Column]) -> Places:
    places = Places()
    for name in ("charger", "resident"):
        found = [e for e in columns if name in e.senses and e.kind in ("text", "number")]
        if len(found := [each for each in found if "id" in each.senses] or found) == 1:
            places[name] = [found[0].index]
    return places
