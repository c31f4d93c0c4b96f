"""One supply point: the grid connection, or a circuit with a contract or prices of its own."""

from collections.abc import Iterable
from math import inf

import numpy as np

from controller.control import forecasting
from controller.control.billing_month import BillingMonth
from controller.control.contract import Contract
from controller.control.quarter_totals import Flow, QuarterTotals
from controller.control.session import Session
from controller.model.cap_timetable import CapTimetable
from controller.model.history import Quarter
from controller.model.problem import SupplyPoint
from controller.model.purchase import Purchase, to_follow
from controller.model.reasons import Reason, ReasonCode
from controller.model.series import Floats, Prices, Series
from controller.model.wiring import Wiring
from controller.safety.building import Building
from controller.texts import Text

UNKNOWN = Series()


class Supply:
    def __init__(
        self, wiring: Wiring, building: Building, circuit: str, lease_span_s: float, now: float
    ) -> None:
        site = wiring.site
        self.circuit, self.bound = circuit, wiring.supplies[circuit]
        self.above = [id for id in wiring.path(circuit) if id in wiring.supplies][1:]
        self.depth = len(self.above)
        self._export_limit_kw = None if self.above else site.site.export_limit_kw
        self.is_grid = circuit == site.grid.id
        self._building, self._zone, self._name = building, site.zone, wiring.names[self.bound]
        timetable = CapTimetable(site.signals.caps if self.is_grid else (), site)
        self.contract = Contract(wiring.contracted[circuit], lease_span_s, timetable)
        self.purchases: tuple[Purchase, ...] = ()
        self._totals = QuarterTotals(circuit, now)
        self._month = BillingMonth(wiring.circuits[circuit].prices or site.prices, site.zone)
        self._forecaster = forecasting.LoadAndPvForecaster(site.zone)
        self.peak_kw = inf
        """What the plan means to keep the import under, because of a peak charge."""
        self.shaved_kw = 0.0
        """The discharge that the plan counts on for that. A wrong figure costs only money."""

    @property
    def prices(self) -> Prices:
        forecast = self._building.forecast
        return forecast.supplies.get(self.circuit, forecast)

    def learn(self, quarter: Quarter) -> None:
        """A part of a quarter-hour teaches nothing, since its mean might pass for a peak."""
        if quarter.missing_s:
            self._totals.resume(quarter)
        else:
            self._month.add(quarter)
            self._forecaster.add(quarter)

    def open_quarter(self) -> Quarter | None:
        return self._totals.so_far(self.prices)

    def count(
        self, sessions: Iterable[Session], strays_kw: float, battery_kw: float, now: float
    ) -> list[Quarter]:
        """Count the present flow, given the sessions behind it. Returns finished quarter-hours."""
        building, circuit = self._building, self.circuit
        charging_kw = strays_kw + sum(
            session.car.likely_kw - session.car.meter.discharge_kw for session in sessions
        )
        grid_kw = building.polled_kw(circuit, now)
        if grid_kw is None:
            grid_kw = building.other_kw(circuit, now) + charging_kw + battery_kw
        flow = Flow(
            grid_kw,
            charging_kw,
            building.pv_kw(circuit, now),
            building.is_metered(circuit, now),
            battery_kw,
        )
        return list(self._totals.count(flow, self.prices, now))

    def room_kw(self, now: float) -> tuple[float, Reason]:
        """What its chargers may draw, and what sets that."""
        most_kw, reason = self.ceiling_kw(now, self.shaved_kw)
        return most_kw - self._building.most_kw(self.circuit, now), reason

    def ceiling_kw(self, now: float, above_peak_kw: float = 0) -> tuple[float, Reason]:
        """The most to import, and what sets that."""
        allowed_kw = self.contract.allowed_kw(self._totals.drawn_kwh, now)
        if self.peak_kw + above_peak_kw < allowed_kw:
            return self.peak_kw + above_peak_kw, Reason(ReasonCode.PEAK, Text("the month's peak"))
        if cap := self.contract.cap(now):
            name = Text("the {kw:g} kW cap from {source}", kw=round(cap.kw, 1), source=cap.source)
            return allowed_kw, Reason(ReasonCode.CAPPED, name, until=cap.until)
        return allowed_kw, Reason(ReasonCode.CONTRACT, self._name)

    def next_change(self, now: float) -> float:
        return self.contract.next_change(self._totals.drawn_kwh, self._totals.flow.grid_kw, now)

    def meter(self, edges: Floats, taken_kw: float, vehicles: frozenset[str] | None) -> SupplyPoint:
        """The planner's input. `taken_kw` is what chargers that cannot be controlled draw."""
        now, prices = float(edges[0]), self.prices
        export_price = forecasting.prices(prices.export_price, edges, self._zone)
        if self._month.credit_is_used_up(now):
            export_price = np.minimum(export_price, 0)
        load_kw, pv_kw = self._load_and_pv_kw(edges)
        return SupplyPoint(
            self.circuit,
            forecasting.prices(prices.import_price, edges, self._zone),
            export_price,
            load_kw,
            pv_kw,
            self.contract.planned_kw(edges) - taken_kw,
            vehicles,
            self._month.peaks(edges, self._totals.drawn_kwh),
            self._export_limit_kw,
            *to_follow(self.purchases, edges, load_kw - pv_kw),
            kept_kw=taken_kw,
        )

    def _load_and_pv_kw(self, edges: Floats) -> tuple[Floats, Floats]:
        now, building, forecast = float(edges[0]), self._building, self._building.forecast
        load, pv = (forecast.load_kw, forecast.pv_kw) if self.is_grid else (UNKNOWN, UNKNOWN)
        pv_kw = self._forecaster.pv_kw(pv, edges, building.pv_kw(self.circuit, now))
        measured_kw = None
        if building.is_metered(self.circuit, now):
            # One meter cannot tell more PV from less load, but a negative load must be PV.
            net_kw = building.other_kw(self.circuit, now)
            if net_kw + pv_kw[0] < 0:
                pv_kw = self._forecaster.pv_kw(pv, edges, -net_kw)
            measured_kw = net_kw + float(pv_kw[0])
        return self._forecaster.load_kw(load, edges, measured_kw), pv_kw
