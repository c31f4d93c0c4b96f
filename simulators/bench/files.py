"""Time and memory of reading one and ten years of quarter-hours."""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from openpyxl import Workbook

from controller.imports.steps import MADRID
from controller.prices.files.reading import read_series

START = datetime(2015, 1, 1, tzinfo=MADRID).timestamp()
HEADER = ("time", "import_price", "load_kw", "pv_kw")
ROWS_A_YEAR = 35_064
MOST_GROWTH = 15
"""For ten times the rows."""


def rows(years: int) -> Iterator[tuple[datetime, float, float, float]]:
    for n in range(years * ROWS_A_YEAR):
        yield datetime.fromtimestamp(START + n * 900, MADRID), n % 997 / 1e4, n % 89 / 4, n % 96 / 2


def write(kind: str, years: int, path: Path) -> None:
    if kind == "xlsx":
        book = Workbook(write_only=True)
        sheet = book.create_sheet()
        sheet.append(HEADER)
        for moment, *values in rows(years):
            sheet.append([moment.replace(tzinfo=None), *values])
        book.save(path)
        return
    with path.open("w") as file:
        print(*HEADER, sep=";", file=file)
        for moment, *values in rows(years):
            if kind == "csv":
                print(moment.isoformat(), *values, sep=";", file=file)
            else:
                numbers = (str(value).replace(".", ",") for value in values)
                print(f"{moment:%d/%m/%Y %H:%M}", *numbers, sep=";", file=file)


def measure(path: Path, years: int) -> tuple[float, float]:
    """Processor seconds, and megabytes beyond the imports. Run in a process of its own."""
    before_kb, started = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    series = read_series(path, MADRID)["load_kw"]
    seconds = time.process_time() - started
    if len(series) != years * ROWS_A_YEAR or (series.starts[1:] != series.ends[:-1]).any():
        raise RuntimeError(f"{path} was misread")
    return seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before_kb) / 1000


def main() -> None:
    kinds = ["csv", "local-csv", "xlsx"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=kinds, help="run one kind of file")
    only = parser.parse_args().only
    missed = []
    for kind in [only] if only else kinds:
        figures = []
        for years in (1, 10):
            processes = multiprocessing.get_context("spawn")
            with tempfile.TemporaryDirectory() as folder, processes.Pool(1) as pool:
                write(kind, years, path := Path(folder) / "series")
                figures.append(pool.apply(measure, (path, years)))
            print(f"{kind:<10}{years:>3} years{figures[-1][0]:>7.2f} s{figures[-1][1]:>6.0f} MB")
        if any(ten > MOST_GROWTH * one for one, ten in zip(*figures, strict=True)):
            missed.append(f"MISSED {kind} grows more than {MOST_GROWTH} times")
    print(*missed, sep="\n")
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()
