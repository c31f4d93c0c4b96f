"""What the site file does not say of chargers and meters, and how long they need to react."""

from collections.abc import Iterable
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from controller.model.site import Charger, Site
from simulators.chargepoint.firmware import Firmware
from simulators.garage.cars import CarSpec
from simulators.garage.loads import KINDS, Hardware

LATENCY_S = 0.1
"""The longest that a frame is on its way."""
PROMISED_S = 10
"""From hearing of an overload until its end, on quick hardware."""
CAR_S = 5
"""The longest that a car or a battery takes to come down."""
SPARE_S = 1
SILENT_S = 3
"""How long the controller may wait for a reply beyond the charger's usual time."""
BATTERY_SILENCE_S = 30
PLAIN = Firmware()
QUICK = KINDS["quick"]._replace(fall_s=CAR_S)


@dataclass(frozen=True, slots=True)
class Make:
    hardware: Hardware = QUICK
    version: str = "1.6"
    takes: str = "rota"
    """The most that it takes: "rota", "lease", "default", or "nothing" if it refuses all."""
    status_first: bool = True
    """On a new socket its statuses come before its backlog."""
    skew_s: float = 0
    drift: float = 0
    latency_s: float = LATENCY_S / 2
    firmware: Firmware = PLAIN
    """Which forms of profile it takes and obeys, within what `takes` allows."""
    ends_at_zero: bool = False
    no_meter: bool = False
    """All that it reports is zero."""

    @property
    def speaks_v2(self) -> bool:
        return self.version != "1.6"

    @property
    def switches(self) -> bool:
        """Whether it can be switched to one phase, where the site file allows that."""
        pauses = not (self.ends_at_zero or self.firmware.floor_a)
        obeys = not (self.firmware.keeps_phases or self.firmware.ignores_tx_profiles)
        return self.takes in ("rota", "lease") and pauses and obeys

    @property
    def reports_current(self) -> bool:
        return self.hardware.readings == "all" and not self.no_meter

    @property
    def patience_s(self) -> float:
        """Until the controller must take it for silent."""
        return self.hardware.reply_s[1] + SILENT_S


class MeterMake(NamedTuple):
    interval_s: float = 1
    lag_s: float = 0.2
    """The age of a reading when it arrives."""
    noise_a: float = 0
    whole_amperes: bool = False
    quiet_s: float = 0
    """It reports only this often while no current has changed of late, which saves time."""

    @property
    def error_a(self) -> float:
        return self.noise_a + 0.5 * self.whole_amperes

    @property
    def delay_s(self) -> float:
        """The longest from a change of current until a reading has shown it."""
        return self.interval_s + self.lag_s


def car_of(hardware: Hardware, rng: Random) -> CarSpec:
    """One that starts, rises and falls as this kind of hardware says."""
    start_s, fall_s = rng.uniform(*hardware.start_s), hardware.fall_s
    if rate := hardware.rise_a_per_s:
        return CarSpec(up_delay_s=0, down_delay_s=fall_s, start_delay_s=start_s, rise_a_per_s=rate)
    return CarSpec(up_delay_s=start_s, down_delay_s=fall_s)


def circuits_below(site: Site, circuit: str) -> list[str]:
    """It is the first of them."""
    children = (each.id for each in site.circuits if each.parent == circuit)
    return [circuit, *(each for child in children for each in circuits_below(site, child))]


def reaction_s(
    chargers: Iterable[tuple[Charger, Make]], meter_s: float, silent_s: float = 0
) -> float:
    """From hearing of an overload until these chargers' cars have come down.

    A charger takes one call at a time, so a cut waits for the call in flight and for the cuts of
    its other connectors. Where a charger does not say what its car draws, the first cut may miss,
    and a second follows the next reading of the meter. `silent_s` is spent waiting for chargers
    that have stopped answering.
    """
    round_s, rounds = float(CAR_S), 1
    for entry, make in chargers:
        call_s = make.hardware.reply_s[1] + make.firmware.update_gap_s
        # A full store takes a refusal and a clearing before each profile.
        calls_s = (entry.connectors + 1) * call_s * (1 if make.firmware.replaces_when_full else 3)
        round_s = max(round_s, calls_s + make.hardware.fall_s)
        rounds = max(rounds, 1 if make.reports_current else 2)
    return max(PROMISED_S, silent_s + rounds * (round_s + SPARE_S) + (rounds - 1) * meter_s)
