"""A result on standard output: for people, or as JSON."""

import json
import sys
from dataclasses import asdict

from rich import box
from rich.console import Console
from rich.table import Table as RichTable

from simulators.studies.result import Result, Table, plain

PIPED_COLUMNS = 100


def as_json(name: str, result: Result) -> str:
    document = {
        "study": name,
        "answer": result.answer,
        **result.figures,
        **{table.key: table.rows for table in result.tables},
        "inputs": [asdict(each) for each in result.inputs],
        "notes": result.notes,
    }
    return json.dumps(plain(document), indent=2)


def print_result(result: Result) -> None:
    width = None if sys.stdout.isatty() else PIPED_COLUMNS
    console = Console(width=width, markup=False, highlight=False, emoji=False)
    console.print(result.answer, style="bold", soft_wrap=True)
    if figures := result.headline_figures():
        console.print()
        label_width = max(len(label) for label, _ in figures)
        for label, figure in figures:
            console.print(f"{label:<{label_width}}  {figure}")
    for table in result.tables:
        if not table.detail:
            _print_table(console, table)
    for note in result.notes:
        console.print(f"\n{note}")
    console.print("\nInputs", style="bold")
    for each in result.inputs:
        console.print(f"{each.name}{' (made up)' if each.made_up else ''}: {each.text}")


def _print_table(console: Console, table: Table) -> None:
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    cells = table.cells()
    for n, column in enumerate(table.columns):
        # A narrow terminal may wrap words, but must never cut a figure short.
        words = " ".join([column.label, *(row[n] for row in cells)]).split()
        figures = [row[n] for row in cells] if column.format else []
        grid.add_column(
            column.label,
            justify="right" if column.format else "left",
            min_width=max(map(len, words + figures), default=0),
        )
    for row in cells:
        grid.add_row(*row)
    console.print(f"\n{table.title}", style="bold")
    console.print(grid, crop=False)
    if table.note:
        console.print(table.note)
