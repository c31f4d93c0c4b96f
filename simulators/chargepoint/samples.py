"""A reading as the samples that all versions of OCPP carry."""

from collections.abc import Iterable
from dataclasses import dataclass

from simulators.chargepoint.notices import Reading

ENERGY = "Energy.Active.Import.Register"
POWER = "Power.Active.Import"
CURRENT = "Current.Import"
OFFERED = "Current.Offered"
SOC = "SoC"
UNITS = {ENERGY: "Wh", POWER: "W", CURRENT: "A", OFFERED: "A", SOC: "Percent"}
ENERGY_OUT = "Energy.Active.Export.Register"
POWER_OUT = "Power.Active.Export"
CURRENT_OUT = "Current.Export"
UNITS |= {ENERGY_OUT: "Wh", POWER_OUT: "W", CURRENT_OUT: "A"}
PERIODIC = "Sample.Periodic"


@dataclass(frozen=True, slots=True)
class Sample:
    """A field that is None is left out."""

    value: str
    measurand: str | None
    unit: str | None
    context: str | None
    phase: str | None = None
    location: str | None = None
    signature: str | None = None


def register_wh(reading: Reading) -> int:
    return round(reading.register_kwh * 1000)


def take(reading: Reading, measurands: Iterable[str], context: str) -> list[Sample]:
    values: dict[str, list[tuple[str, str | None]]] = {
        ENERGY: [(str(register_wh(reading)), None)],
        ENERGY_OUT: [(str(round(reading.export_kwh * 1000)), None)],
        OFFERED: [(f"{max(0, reading.offered_a):.2f}", None)],
        SOC: [] if reading.soc is None else [(f"{reading.soc * 100:.0f}", None)],
    }
    for power, current, sign in ((POWER, CURRENT, 1), (POWER_OUT, CURRENT_OUT, -1)):
        values[power] = [(f"{max(0, sign * reading.power_kw) * 1000:.0f}", None)]
        lines = enumerate(reading.current_a, 1)
        values[current] = [(f"{max(0, sign * amps):.2f}", f"L{line}") for line, amps in lines]
    return [
        Sample(value, name, UNITS[name], context, phase, "EV" if name == SOC else None)
        for name in measurands
        for value, phase in values[name]
    ]
