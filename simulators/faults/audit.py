"""Judges a night by its energies: the ledger against the meters, and storage against its floors."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TypeVar

from controller.model.site import Resident
from controller.model.site.batteries import BatterySection
from simulators.faults.connector import Connector
from simulators.faults.host import Booking

NOISE_SOC = 1e-3
ESTIMATE_SLACK_WH = 750
"""Two minutes at 22 kW, for which an estimate goes on after the last that was heard."""

Key = TypeVar("Key", bound=Hashable)


def miscounts(
    metered_wh: Mapping[Key, int], booked_wh: Mapping[Key, int], verb: str = "delivered"
) -> list[str]:
    return [
        f"{key} {verb} {metered_wh.get(key, 0)} Wh and the ledger has {booked_wh.get(key, 0)} Wh"
        for key in sorted({*metered_wh, *booked_wh}, key=str)
        if metered_wh.get(key, 0) != booked_wh.get(key, 0)
    ]


def misbookings(
    connectors: Sequence[Connector], residents: Sequence[Resident], booked: Sequence[Booking]
) -> Iterator[str]:
    """A session whose start was lost may have left no trace but its energy, and so no owner."""
    sessions = [session for connector in connectors for session in connector.sessions]
    certain = [session for session in sessions if not session.is_start_lost]
    least = sum(not each.follows_pause for each in certain)
    if not least <= len(booked) <= sum(not each.started_with for each in sessions):
        yield f"{len(sessions)} sessions were booked as {len(booked)}"
    booked_wh = Counter[str | None]()
    metered = [each for each in connectors if not each.make.no_meter]
    places = {each.place for each in metered}
    for booking in booked:
        booked_wh[booking.resident] += booking.energy_wh * (booking.place in places)
    sessions = [session for connector in metered for session in connector.sessions]
    certain = [session for session in sessions if not session.is_start_lost]
    for resident in residents:
        least_wh, most_wh = (
            sum(each.energy_wh for each in part if each.tag in resident.tags)
            for part in (certain, sessions)
        )
        if not least_wh <= booked_wh[resident.id] <= most_wh:
            yield f"{resident.id} drew {most_wh} Wh and the ledger has {booked_wh[resident.id]} Wh"


def overestimates(connector: Connector, booked_wh: int) -> Iterator[str]:
    """Without a meter, no more may be booked than the car was offered while it charged."""
    if booked_wh > connector.offered_wh + ESTIMATE_SLACK_WH * len(connector.sessions):
        offered = f"{connector.offered_wh:.0f} Wh"
        yield f"{connector.place} was offered {offered} and the ledger estimates {booked_wh} Wh"


def drained(resident: Resident, lowest_soc: float) -> Iterator[str]:
    """The lowest that a discharge took their car."""
    if resident.discharge == "never":
        yield f"{resident.id}'s car was discharged without consent"
    elif lowest_soc < resident.floor_soc - NOISE_SOC:
        yield f"{resident.id}'s car fell to {lowest_soc:.3f}, under its {resident.floor_soc:.3f}"


def out_of_bounds(battery: BatterySection, socs: Sequence[float]) -> Iterator[str]:
    floor_soc = max(battery.min_soc, battery.reserve_soc)
    if min(socs) < floor_soc - NOISE_SOC or max(socs) > battery.max_soc + NOISE_SOC:
        yield f"{battery.id} left its bounds, and went from {min(socs):.3f} to {max(socs):.3f}"
