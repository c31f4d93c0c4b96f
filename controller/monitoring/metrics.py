"""Prometheus metrics, in base units. Labels hold only what the site file lists, and no person."""

from collections import Counter
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from controller.control import queries, views
from controller.control.engine import Engine
from controller.control.view_types import CircuitView
from controller.model.events import ConnectorId, Status
from controller.model.site.monitoring import AlarmKind

W_PER_KW = 1000
J_PER_KWH = 3_600_000
PHASES = ("L1", "L2", "L3")
VERSION = version("fairamp")
CONNECTOR = ("charger", "connector")
GAUGES: dict[str, tuple[str, tuple[str, ...]]] = {
    "build_info": ("Always 1", ("version",)),
    "healthy": ("1 while the control loop turns", ()),
    "alarms": ("Open alarms", ("kind",)),
    "grid_power_watts": ("Import from the grid; export is negative", ()),
    "grid_metered": ("1 while the grid's power is measured and not forecast", ()),
    "pv_power_watts": ("PV output", ()),
    "charging_power_watts": ("All chargers together", ()),
    "contracted_power_watts": ("The present period's contract", ()),
    "cap_power_watts": ("The lowest temporary cap", ()),
    "circuit_limit_amperes": ("The limit on each phase", ("circuit",)),
    "circuit_current_amperes": ("All load, chargers included", ("circuit", "phase")),
    "circuit_kept_amperes": ("Kept for chargers that are absent or disobey", ("circuit", "phase")),
    "circuit_heat_ratio": ("The breaker's heat; it trips at 1", ("circuit", "phase")),
    "charger_online": ("1 while it is connected", ("charger",)),
    "connectors": ("Connectors in each state", ("status",)),
    "connector_power_watts": ("What its car draws", CONNECTOR),
    "connector_limit_amperes": ("The limit in force", CONNECTOR),
    "battery_online": ("1 while its readings are fresh", ("battery",)),
    "battery_charge_ratio": ("Its state of charge", ("battery",)),
    "battery_power_watts": ("What it takes; discharge is negative", ("battery",)),
    "battery_setpoint_watts": ("The setpoint in force", ("battery",)),
    "sessions": ("Open sessions", ()),
    "shortfall_joules": ("Declared needs that will not be met, in all", ()),
    "plan_timestamp_seconds": ("When the plan in force was made", ()),
}

Sample = tuple[str, tuple[str, ...], float]


def samples(engine: Engine, healthy: bool, now: float) -> Iterator[Sample]:
    site = views.site(engine, now)
    yield "build_info", (VERSION,), 1
    yield "healthy", (), healthy
    # Zeros too, so that a rule sees a series before its first alarm.
    kinds = dict.fromkeys(get_args(AlarmKind), 0) | Counter(each.kind for each in engine.alarms)
    yield from (("alarms", (kind,), count) for kind, count in kinds.items())
    yield "grid_metered", (), site["metered"]
    for name, kw in (
        ("grid", site["grid_kw"]),
        ("pv", site["pv_kw"]),
        ("charging", site["charging_kw"]),
        ("contracted", site["contracted_kw"]),
        ("cap", site["cap_kw"]),
    ):
        if kw is not None:
            yield f"{name}_power_watts", (), round(kw * W_PER_KW)
    for circuit in site["circuits"]:
        yield from _of_circuit(circuit)
    for charger in engine.site.chargers:
        yield "charger_online", (charger.id,), queries.is_online(engine, charger.id)
    connectors = {id: queries.connector(engine, id, now) for id in engine.wiring.outlets}
    statuses = Counter(each.status for each in connectors.values())
    yield from (("connectors", (status.value,), statuses[status]) for status in Status)
    for id, connector in connectors.items():
        labels = id.charger, str(id.number)
        yield "connector_power_watts", labels, round(connector.draw_kw * W_PER_KW)
        yield "connector_limit_amperes", labels, connector.limit_a
    for battery in site["batteries"]:
        own = (battery["id"],)
        yield "battery_online", own, battery["online"]
        yield "battery_setpoint_watts", own, round(battery["setpoint_kw"] * W_PER_KW)
        if battery["online"] and battery["soc"] is not None:
            yield "battery_charge_ratio", own, battery["soc"]
            yield "battery_power_watts", own, round(battery["power_kw"] * W_PER_KW)
    shortfalls_kwh = queries.shortfalls_kwh(engine, now)
    yield "sessions", (), len(shortfalls_kwh)
    yield "shortfall_joules", (), round(sum(shortfalls_kwh) * J_PER_KWH)
    if (made_at := queries.plan_state(engine).made_at) is not None:
        yield "plan_timestamp_seconds", (), made_at


def _of_circuit(circuit: CircuitView) -> Iterator[Sample]:
    id = circuit["id"]
    yield "circuit_limit_amperes", (id,), circuit["limit_a"]
    for name, values in (
        ("circuit_current_amperes", circuit["current_a"]),
        ("circuit_kept_amperes", circuit["kept_a"]),
        ("circuit_heat_ratio", circuit["heat"] or []),
    ):
        yield from (
            (name, (id, phase), value) for phase, value in zip(PHASES, values, strict=False)
        )


class MetricValues(Collector):
    """It is taken on the event loop and copies its figures, so any thread may render it."""

    def __init__(
        self, engine: Engine, healthy: bool, kwh: Mapping[ConnectorId, float] | None, now: float
    ) -> None:
        self._samples = list(samples(engine, healthy, now))
        self._kwh = {} if kwh is None else {id: kwh.get(id, 0) for id in engine.wiring.outlets}

    def collect(self) -> Iterator[Metric]:
        gauges = {
            name: GaugeMetricFamily(f"fairamp_{name}", meaning, labels=labels)
            for name, (meaning, labels) in GAUGES.items()
        }
        for name, labels, value in self._samples:
            gauges[name].add_metric(labels, value)
        yield from gauges.values()
        name, meaning = (
            "fairamp_connector_energy_joules",
            "All that it has delivered, by the ledger",
        )
        energy = CounterMetricFamily(name, meaning, labels=CONNECTOR)
        for id, kwh in self._kwh.items():
            energy.add_metric((id.charger, str(id.number)), round(kwh * J_PER_KWH))
        yield energy

    def render(self) -> bytes:
        registry = CollectorRegistry()
        registry.register(self)
        ProcessCollector(registry=registry)
        return generate_latest(registry)
