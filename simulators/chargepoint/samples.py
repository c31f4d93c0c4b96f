"""A reading as the samples that both versions of OCPP carry."""

from collections.abc import Iterable
from dataclasses import dataclass

from simulators.chargepoint.notices import Reading

ENERGY = "Energy.Active.Import.Register"
POWER = "Power.Active.Import"
CURRENT = "Current.Import"
OFFERED = "Current.Offered"
SOC = "SoC"
UNITS = {ENERGY: "Wh", POWER: "W", CURRENT: "A", OFFERED: "A", SOC: "Percent"}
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
        POWER: [(f"{reading.power_kw * 1000:.0f}", None)],
        CURRENT: [(f"{amps:.2f}", f"L{line}") for line, amps in enumerate(reading.current_a, 1)],
        OFFERED: [(f"{reading.offered_a:.2f}", None)],
        SOC: [] if reading.soc is None else [(f"{reading.soc * 100:.0f}", None)],
    }
    return [
        Sample(value, name, UNITS[name], context, phase, "EV" if name == SOC else None)
        for name in measurands
        for value, phase in values[name]
    ]
