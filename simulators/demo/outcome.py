"""The demo's figures, beside those of the same nights without control."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
from rich import box
from rich.table import Table

from controller.model.series import Forecast, Series
from simulators.demo.scenario import CONTRACTED_KW, Night
from simulators.garage.garage import Garage
from simulators.report import Report, describe, summarise


@dataclass(frozen=True, slots=True)
class Outcome:
    planned: Report
    uncontrolled: Report

    def as_json(self) -> dict[str, object]:
        return {**asdict(self.planned), "uncontrolled": asdict(self.uncontrolled)}

    def as_table(self) -> Table:
        table = Table(box=box.SIMPLE_HEAD)
        table.caption = f"Made-up prices, in EUR. Contracted power: {CONTRACTED_KW} kW."
        table.add_column()
        table.add_column("fairamp", justify="right")
        table.add_column("Uncontrolled", justify="right")
        ours, theirs = _rows(self.planned), _rows(self.uncontrolled)
        for label, figure in ours.items():
            table.add_row(label, figure, theirs[label])
        return table


def judge(garage: Garage, nights: Sequence[Night]) -> Outcome:
    # Stations that never reach a central system have no profile, and so no limit.
    alone = Garage(garage.site, nights[0].start)
    for station in alone.stations.values():
        station.set_sample_interval(0, alone.now)
    for night in nights:
        night.book(alone)
    alone.advance(garage.now)
    return Outcome(_report(garage, nights), _report(alone, nights))


def _report(garage: Garage, nights: Sequence[Night]) -> Report:
    now = garage.now
    charges = [stay.charge(now) for stay in garage.stays]
    left = [stay.charge(now) for stay in garage.stays if stay.visit.departure <= now]
    actual = Forecast(
        _joined(nights, lambda part: part.import_price),
        _joined(nights, lambda part: part.export_price),
        _joined(nights, lambda part: part.load_kw),
        _joined(nights, lambda part: part.pv_kw),
    )
    whole, ended = (
        summarise(part, actual, nights[0].start, now, garage.referee.overload_s(now))
        for part in (charges, left)
    )
    # A car that is still waiting for cheap hours is not late, but what it drew is on the bill.
    return replace(
        whole,
        sessions=ended.sessions,
        delivered_share=ended.delivered_share,
        completed_share=ended.completed_share,
    )


def _joined(nights: Sequence[Night], column: Callable[[Forecast], Series]) -> Series:
    parts = [column(night.actual).between(night.start, night.end) for night in nights]
    return Series(
        np.concatenate([part.starts for part in parts]),
        np.concatenate([part.ends for part in parts]),
        np.concatenate([part.values for part in parts]),
    )


def _rows(report: Report) -> dict[str, str]:
    ready = round(report.completed_share * report.sessions)
    rows = {"Cars ready": f"{ready} of {report.sessions}", **describe(report)}
    if not report.sessions:
        rows |= dict.fromkeys(("Cars ready", "Energy delivered"), "none has left")
    return {label: figure for label, figure in rows.items() if not label.startswith("Sessions")}
