"""One evening on a 16 A circuit, played for many cases at once on one daemon.

A plain neighbour is charging when the odd charger's car comes. That car is paused, because it has
what its driver asked for, and resumed, because the driver asks for more. The neighbour leaves.
Then both chargers lose their links, and the neighbour comes back to charge on its fallback, which
overloads the circuit if the odd charger's lease does not end on time.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.daemon.service import Daemon
from controller.model.errors import InputError
from controller.model.events import ConnectorId, Need
from controller.model.site import Site
from simulators.bench.makes.behaviours import Case
from simulators.chargepoint.client import Parting
from simulators.demo.stage import staged
from simulators.garage.cars import CarSpec
from simulators.garage.clock import SteppedClock
from simulators.garage.drivers import Visit
from simulators.garage.garage import Garage, Stay
from simulators.garage.live import Make
from simulators.garage.referee import Overload

T = 1_800_000_600.25
"""Ten minutes into a turn of the rota, so that the evening ends before the next."""
LIMIT_A = 16
NEIGHBOUR_COMES, ODD_COMES, PAUSE, RESUME, NEIGHBOUR_LEAVES = 20, 41, 363, 544, 725
CUT, NEIGHBOUR_RETURNS, ODD_RETURNS, MEND, ALL_LEAVE, END = 756, 1070, 1095, 1105, 1150, 1160
"""Seconds from T. The neighbour returns after a lease that was written at the cut has ended."""
NEEDS = {PAUSE: Need(energy_kwh=0.001), RESUME: Need()}


@dataclass(frozen=True, slots=True)
class Bay:
    """One charger's evening."""

    resident: str
    stays: list[Stay]
    sessions: list[dict[str, Any]]
    """As the ledger has them."""
    writes: int
    invalid_frames: int


@dataclass(frozen=True, slots=True)
class Played:
    case: Case
    site: Site
    odd: Bay
    neighbour: Bay
    overloads: list[Overload]
    alarms: set[str]
    """The kinds that were open for the odd charger just before the neighbour left."""


def site_of(cases: Sequence[Case], state_dir: Path) -> Site:
    chargers = []
    for n, case in enumerate(cases):
        keys = {key: value for each in case.behaviours for key, value in each.keys.items()}
        for id, own in ((f"odd{n}", keys), (f"plain{n}", {})):
            chargers.append(
                {"id": id, "circuit": f"c{n}", "password": "open-sesame", "resident": id, **own}
            )
    circuits = [{"id": f"c{n}", "parent": "grid", "limit_a": LIMIT_A} for n in range(len(cases))]
    return Site.model_validate(
        {
            "site": {"name": "makes", "state_dir": state_dir},
            "ocpp": {"port": 0},
            "http": {"port": 0},
            "circuit": [{"id": "grid", "limit_a": 2000}, *circuits],
            "charger": chargers,
            "resident": [{"id": each["id"], "tags": [_tag(each["id"])]} for each in chargers],
        }
    )


async def play(cases: Sequence[Case], state_dir: Path) -> list[Played]:
    site, clock = site_of(cases, state_dir), SteppedClock(T)
    garage = Garage(site, T)
    for n, case in enumerate(cases):
        _book(garage, n, case)
    makes = {f"odd{n}": Make(case.ocpp, case.quirk.manners) for n, case in enumerate(cases)}
    async with staged(site, clock, makes, garage) as (daemon, live):
        for moment, need in NEEDS.items():
            await clock.run_until(T + moment)
            for charger in makes:
                await _declare(daemon, charger, need)
        await clock.run_until(T + NEIGHBOUR_LEAVES - 1)
        alarms = daemon.status()["alarms"]
        await clock.run_until(T + CUT)
        for client in live.clients.values():
            client.cut(Parting.RESET)
        await clock.run_until(T + MEND)
        for client in live.clients.values():
            client.mend()
        await clock.run_until(T + END)
        live.catch_up()
        sessions: Any = await daemon.sessions()

    def bay(id: str) -> Bay:
        client = live.clients[id]
        return Bay(
            id,
            [stay for stay in garage.stays if stay.visit.connector.charger == id],
            [each for each in sessions if each["charger"] == id],
            client.calls["SetChargingProfile"],
            client.invalid_frames,
        )

    return [
        Played(
            case,
            site,
            bay(f"odd{n}"),
            bay(f"plain{n}"),
            [each for each in garage.referee.overloads if each.circuit == f"c{n}"],
            {each["kind"] for each in alarms if each["subject"].partition("/")[0] == f"odd{n}"},
        )
        for n, case in enumerate(cases)
    ]


def _tag(charger: object) -> str:
    return f"TAG-{charger}".upper()


def _book(garage: Garage, n: int, case: Case) -> None:
    case.quirk.fit(garage.stations[f"odd{n}"])
    car = CarSpec(phases=min(each.car_phases for each in case.behaviours))
    returns = any(each.starts_offline for each in case.behaviours)
    for charger, comes, leaves, spec in (
        (f"plain{n}", NEIGHBOUR_COMES, NEIGHBOUR_LEAVES, CarSpec()),
        (f"plain{n}", NEIGHBOUR_RETURNS, ALL_LEAVE, CarSpec()),
        (f"odd{n}", ODD_COMES, ODD_RETURNS - 2 if returns else ALL_LEAVE, car),
        *([(f"odd{n}", ODD_RETURNS, ALL_LEAVE, car)] if returns else []),
    ):
        garage.expect(Visit(ConnectorId(charger, 1), _tag(charger), T + comes, T + leaves, spec))


async def _declare(daemon: Daemon, charger: str, need: Need) -> None:
    # With no session open, the verdict will name the car that did not charge.
    with suppress(InputError):
        await daemon.declare_need(ConnectorId(charger, 1), need)
