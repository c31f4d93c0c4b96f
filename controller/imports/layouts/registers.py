"""Tables with one column of values, in which a register tells each row's meaning.

They become tables with a column for each register, which are then read like any other.
"""

from collections import Counter
from functools import cache
from pathlib import Path

from controller.imports.layouts.content import Column
from controller.imports.layouts.quantities import FLOWS, meaning_of
from controller.imports.layouts.times import stamps_in
from controller.imports.layouts.words import senses_of
from controller.imports.tables.finding import Table, body_of
from controller.imports.tables.headers import SERIES, name_of
from controller.imports.tables.rows import Row
from controller.imports.units import is_unit, split_unit
from controller.model.errors import InputError
from controller.model.series import COLUMNS

MOST_REGISTERS = 50
GAS_UNITS = ("m³", "m3")


def by_register(path: Path, table: Table, columns: list[Column]) -> Table | None:
    """None if the table is not of this kind."""
    amounts = [each for each in columns if each.is_amount and each.cells]
    values = [each for each in amounts if "value" in each.senses] or amounts
    times = sorted({part.index for stamp in stamps_in(columns) for part in stamp if part})
    if len(values) != 1 or not times or not (register := _register(columns, times, values[0])):
        return None
    (value,) = values
    unit = next(filter(_has_units, columns), None)
    names: dict[str, str] = {}
    spelling = cache(name_of)
    rows: dict[tuple[object, ...], Row] = {}
    seen = Counter[tuple[str, ...]]()
    for line, cells in body_of(path, table, [], max(value.index, register.index, *times) + 1):
        own_unit = cells[unit.index] if unit else split_unit(value.header.rstrip(")]"))[1]
        if own_unit in GAS_UNITS:
            raise InputError(
                table.place(path, line), "is in m³, so this is not an electricity meter"
            )
        name = cells[register.index] + (f" ({own_unit})" if own_unit else "")
        name = names.setdefault(spelling(name), name)
        at = len(times) + list(names.values()).index(name)
        if len(names) > MOST_REGISTERS:
            return None
        when = [cells[index] for index in times]
        seen[name, *when] += 1  # A register gives autumn's repeated hour twice.
        row = rows.setdefault((seen[name, *when], *when), Row(line, when)).cells
        row += [""] * (at + 1 - len(row))
        row[at] = cells[value.index]
    headers = [*(table.header.cells[index] for index in times), *names.values()]
    for each in rows.values():
        each.cells.extend([""] * (len(headers) - len(each.cells)))
    unknown = [name for name in names.values() if not meaning_of(name)]
    if 0 < len(unknown) < len(names):
        table.warnings.append(f"these registers are of no known kind: {', '.join(unknown)}")
    return table.reshaped(headers, list(rows.values()))


def _names_flow(cell: str) -> bool:
    return bool(senses_of(cell) & FLOWS)


def _has_units(column: Column) -> bool:
    return any(is_unit(cell) or cell in GAS_UNITS for cell in column.cells)


def _register(columns: list[Column], times: list[int], value: Column) -> Column | None:
    """The column whose cells name a flow, or else the one that parts rows of the same time.

    Where the header of the values says what they are, it must do both.
    """
    texts = [each for each in columns if each.kind == "text" and not _has_units(each)]
    flows = [e for e in texts if 4 * sum(map(_names_flow, e.cells)) >= 3 * len(e.cells)]
    is_named = meaning_of(value.header) or (SERIES.meaning(value.header) or "-")[0] in COLUMNS
    if len(flows) == 1 and not is_named:
        return flows[0]
    stamps = list(zip(*(columns[index].cells for index in times), strict=False))
    parting = [
        each
        for each in (flows if flows or is_named else texts)
        if len(set(zip(stamps, each.cells, strict=False))) == len(stamps)
    ]
    is_repeated = 2 * len(set(stamps)) <= len(stamps) + 1 and len(stamps) > 1
    return parting[0] if is_repeated and len(parting) == 1 else None
