"""What to offer for a table that lacks a column. Only a plausible reading is offered."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain

from controller.imports.error_wording import offer
from controller.imports.layouts.content import Column
from controller.imports.layouts.quantities import (
    COLUMNS_BY_MEANING,
    meaning_of,
    series_values,
    session_energies,
)
from controller.imports.layouts.times import durations_in, stamps_in
from controller.imports.layouts.words import is_part, senses_of, whole_of
from controller.imports.tables.finding import Table
from controller.imports.tables.headers import name_of
from controller.imports.units import find_unit, is_unit
from controller.model.series import COLUMNS

LABELS = frozenset("123456789abc")
"""They tell columns of one kind apart, such as a meter's channels."""


def lacks_time(columns: list[Column]) -> str:
    return _lacks(["time"], [f"time={each.time.header}" for each in stamps_in(columns)])


def lacks_in_sessions(missing: list[str], free: list[Column]) -> str:
    name = missing[0]
    if name == "energy_kwh":
        return _lacks(missing, [f"{name}={each.header}" for each in session_energies(free)[0]])
    wrong_edge = "end" if name == "arrival" else "start"
    choices = [f"{name}={s.time.header}" for s in stamps_in(free) if s.edge != wrong_edge]
    if name == "departure":
        choices += [f"duration={each.header}" for each in durations_in(free)]
    return _lacks(missing, choices)


def _lacks(names: list[str], choices: list[str]) -> str:
    hint = offer("--column", choices or [f"{names[0]}=HEADER"])
    return f"the header lacks {', '.join(names)}; name it with {hint}"


def lacks_values(table: Table, free: list[Column], exports: list[Column]) -> str:
    choices = list(_choices(table, [each for each in free if each.is_amount], bool(exports)))
    if exports and not choices:
        hint = offer("--column", [f"pv_kw={_sum(exports)}"])
        return (
            "holds only what was fed into the grid, which is the production only if the building "
            f"uses none of it; in that case give {hint}"
        )
    hint = offer("--column", choices or ["NAME=HEADER"])
    hint += _caution([each for each in free if any(c.endswith(f"={each.header}") for c in choices)])
    return f"has none of the columns {', '.join(COLUMNS)}; say which is what, with {hint}"


def _caution(offered: list[Column]) -> str:
    is_lone = len(offered) == 1 and is_part(offered[0].header)
    return ", but only if that one tariff period or phase is all there is" * is_lone


def passed_over(free: list[Column], present: set[str]) -> Iterator[str]:
    """Warnings for a plain table, in which a column is not read unless it has a common name."""
    for name, indices in series_values(free, has_all_parts=True).items():
        parts = [each for each in free if each.index in indices]
        has_values = any(cell.strip("0.,") for each in parts for cell in each.cells)
        if name in {"load_kw", "pv_kw"} - present and has_values:
            hint = offer("--column", [f"{name}={_sum(parts)}"])
            yield f'"{_sum(parts)}" is not used without {hint}{_caution(parts)}'


def _choices(table: Table, amounts: list[Column], has_exports: bool) -> Iterator[str]:
    """Each value of --column that makes sense, the likeliest first."""
    by_name = defaultdict(list)
    for each in amounts:
        by_name[COLUMNS_BY_MEANING.get(meaning_of(each.header) or "")].append(each)
    if names := [name for name in by_name if name in COLUMNS]:
        for name in names:
            found = by_name[name]
            groups = [[each] for each in found] if name.endswith("price") else _wholes(found)
            yield from (f"{name}={_sum(group)}" for group in groups)
        return
    unnamed = [e for e in amounts if e.cells and not (meaning_of(e.header) or "id" in e.senses)]
    likely = [e for e in unnamed if "value" in e.senses or _is_electric(e.header)]
    if not likely and not has_exports:
        likely = [each for each in unnamed if not each.is_constant] or unnamed
    units = [cell for row in table.titles for cell in row.cells if is_unit(cell)]
    may_be_price = not any(map(_is_electric, chain(units, *table.first_rows[:1])))
    for group in _wholes(likely):
        cells = group[0].cells
        is_often_zero = 4 * sum(not cell.strip("0.,") for cell in cells) > len(cells)
        order = ("pv_kw", "load_kw") if is_often_zero else ("load_kw", "pv_kw")
        yield from (f"{name}={_sum(group)}" for name in order)
        if may_be_price and len(group) == 1 and not _is_electric(group[0].header):
            yield f"import_price={group[0].header}"


def _is_electric(text: str) -> bool:
    """Whether it speaks of power or energy, and not of their price."""
    says_so = senses_of(text) & {"power", "energy"} or find_unit("load_kw", name_of(text))
    return bool(says_so) and meaning_of(text) not in ("price", "export price")


def _wholes(columns: list[Column]) -> Iterator[list[Column]]:
    """The ways to make one quantity. A part is offered alone only if there is nothing else."""
    kinds = defaultdict(list)
    for each in columns:
        kinds[tuple(word for word in whole_of(each.header) if word not in LABELS)].append(each)
    for kind in kinds.values():
        parts = [each for each in kind if is_part(each.header)]
        rest = [each for each in kind if each not in parts]
        # Two alike may be two meters, such as the building's and the PV's. Three are phases.
        yield from [[each] for each in rest] * (len(rest) < 3)
        yield from (group for group in (rest, parts) if len(group) > 1)
    if len(columns) == 1 and is_part(columns[0].header):
        yield columns


def _sum(columns: list[Column]) -> str:
    return " + ".join(each.header for each in columns)
