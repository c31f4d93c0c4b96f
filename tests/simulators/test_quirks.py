"""Every quirk against the real daemon, over sockets, on the stepped clock.

Each has a 26 A circuit of its own, with a meter, a sound charger and the odd one. Both cars
would take 16 A. The building crowds them out for a while, and later the odd one's link drops.
"""

import asyncio
import tempfile
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple
from unittest.mock import patch

import pytest

from controller.chargers.ocpp.connection.rpc import Rpc, settle
from controller.model.events import ConnectorId
from controller.model.site import Site
from simulators.chargepoint.client import SETUP_ACTIONS, Parting
from simulators.demo.stage import staged
from simulators.garage.cars import CarSpec
from simulators.garage.clock import SteppedClock
from simulators.garage.drivers import Visit
from simulators.garage.garage import Garage
from simulators.garage.live import Make
from simulators.garage.quirks import FOREIGN_ID, QUIRKS
from tests.support.stage import feed_meters

T = 1_800_000_600.25
LIMIT_A, SAMPLE_S, METER_S, SHED_S = 26, 10, 1.7, 10
SOUND_COMES, ODD_COMES, SHARING, CROWDED, PAUSED, ROOMY = 10, 21, 110, 121, 155, 161
RESUMED, CUT, MENDED, RELINKED, LEAVE, END = 260, 261, 266, 325, 333, 370
METER_LAG_S = 0.4
PER_DAEMON = 16
APART = ("slow-to-dial", "meter-unsigned")
"""One needs a longer run, and the other a site with PV."""


class Case(NamedTuple):
    name: str
    ocpp: str

    def __str__(self):
        return f"{self.name}-{self.ocpp}"

    @property
    def odd(self):
        return f"odd-{self}"

    @property
    def sound(self):
        return f"sound-{self}"


ELSEWHERE = (
    *("mandatory-ciphers", "waits-for-remote-start", "fixed-tag", "free-vend", "exact-tags"),
    *("slow-replies", "long-meter-interval", "energy-only", "no-readings", "meter-slow"),
    *("refuses-profiles", "meter-import-negative", "meter-coarse", "meter-freezes"),
    *("meter-goes-silent", "meter-absurd-value"),
    *("pools-watts", "ignores-absolute", "ignores-relative", "ignores-amperes", "floor"),
    *("ignores-tx-profiles", "counts-from-receipt", "no-composite-schedule", "full-store"),
    *("ends-at-zero", "current-by-key", "no-meter"),
    *("no-max-limit", "update-rate-limit", "keeps-phases"),
)
"""These need real time or a scene of their own: see test_slow_hardware.py and tests/fuse."""
CASES = [
    Case(name, ocpp)
    for name, quirk in QUIRKS.items()
    for ocpp in quirk.versions
    if name not in ELSEWHERE
]


@dataclass
class Seen:
    odd_a: float
    sound_a: float
    odd_phases: int
    alarms: set
    ledger_kwh: float
    true_kwh: float


@dataclass
class Played:
    at: dict
    overloads: list
    """Seconds from the start, and length."""
    sessions: list
    profiles: list
    invalid: list


def site_of(cases, state_dir):
    circuits = [
        {"id": str(case), "parent": "grid", "limit_a": LIMIT_A}
        | {"meter": {"source": "mqtt", "topic": str(case)}}
        for case in cases
    ]
    chargers = [
        {"id": id, "circuit": str(case), "password": "00ff10e0" * 4}
        for case in cases
        for id in (case.odd, case.sound)
    ]
    return Site.model_validate(
        {
            "site": {"name": "quirks", "state_dir": state_dir},
            "ocpp": {"port": 0, "lease_s": 120, "meter_interval_s": SAMPLE_S},
            "http": {"port": 0},
            "planner": {"objective": "asap"},
            "guard": {"min_run_s": 10, "min_pause_s": 10},
            "pv": {} if cases[0].name == "meter-unsigned" else None,
            "circuit": [{"id": "grid", "limit_a": 2000}, *circuits],
            "charger": chargers,
            "resident": [{"id": "1A", "tags": ["TAG"]}],
        }
    )


def book(garage, case):
    quirk, circuit = QUIRKS[case.name], str(case)
    quirk.fit(garage.stations[case.odd])
    car = quirk.on_car(CarSpec())
    if case.name.startswith("car-sleeps"):
        car = replace(car, sleeps_after_pauses=car.sleeps_after_pauses / 5)
        car = replace(car, sleeps_after_s=car.sleeps_after_s / 10)
    if case.name == "meter-wrong-phase":
        car = replace(car, phases=1)
    garage.expect(Visit(ConnectorId(case.sound, 1), "TAG", T + SOUND_COMES, T + LEAVE, CarSpec()))
    garage.expect(Visit(ConnectorId(case.odd, 1), "TAG", T + ODD_COMES, T + LEAVE, car))
    # Nothing can make room beside a charger that takes no limit, or hears none.
    other_a = {"ignores-profiles": 8, "late-sessions": 8, "meter-unsigned": -20}.get(case.name, 22)
    garage.expect_load(T + CROWDED, circuit, (other_a,) * 3)
    garage.expect_load(T + ROOMY, circuit, (0, 0, 0))


def see(case, garage, alarms, sessions):
    odd, sound = (garage.stations[id].connectors[1] for id in (case.odd, case.sound))
    garage.stations[case.odd].advance(garage.now)
    subjects = (str(case), case.odd, f"{case.odd}/1")
    return Seen(
        max(odd.current_a),
        max(sound.current_a),
        sum(amps > 0 for amps in odd.current_a),
        {alarm["kind"] for alarm in alarms if alarm["subject"] in subjects},
        sum(each["energy_kwh"] for each in sessions if each["charger"] == case.odd),
        sum(s.car.charged_kwh for s in garage.stays if s.visit.connector.charger == case.odd),
    )


async def send_without_waiting_for_a_hang(wire, request, send=Rpc.send):
    """The daemon waits in real time, during which the stepped clock stands still."""
    answer = await send(wire, request)
    if "odd-setup-hangs" in wire.socket.request.path and request[0] in SETUP_ACTIONS:
        asyncio.get_running_loop().call_later(0.01, settle, answer, None)
    return answer


async def play(cases, state_dir, meter_s):
    site, clock = site_of(cases, state_dir), SteppedClock(T)
    garage, at = Garage(site, T), {case: {} for case in cases}
    for case in cases:
        book(garage, case)
    makes = {case.odd: Make(case.ocpp, QUIRKS[case.name].manners) for case in cases}
    flaws = {str(case): QUIRKS[case.name].meter for case in cases}
    async with (
        staged(site, clock, makes, garage) as (daemon, live),
        live.beside(feed_meters(site, daemon, live, clock, flaws, meter_s, METER_LAG_S)),
    ):
        for moment in (SHARING, PAUSED, RESUMED, CUT, MENDED, RELINKED, END, END + 1200):
            if moment > END and not any(case.name == "slow-to-dial" for case in cases):
                break
            await clock.run_until(T + moment)
            live.catch_up()
            alarms, sessions = daemon.status()["alarms"], await daemon.sessions()
            for case in cases:
                at[case][min(moment, END)] = see(case, garage, alarms, sessions)
                if moment == CUT:
                    live.clients[case.odd].cut(Parting.RESET)
                if moment == MENDED:
                    live.clients[case.odd].mend()
    return {
        case: Played(
            at[case],
            [
                (over.start - T, over.length_s(garage.now))
                for over in garage.referee.overloads
                if over.circuit == str(case)
            ],
            [each for each in sessions if each["charger"] == case.odd],
            garage.stations[case.odd].stack.profiles,
            list(live.clients[case.odd].last_invalid),
        )
        for case in cases
    }


@cache
def played_together(cases, meter_s=METER_S):
    with (
        tempfile.TemporaryDirectory() as state_dir,
        patch.object(Rpc, "send", send_without_waiting_for_a_hang),
    ):
        return asyncio.run(play(cases, state_dir, meter_s))


def played(case):
    """Several share a daemon, since its solver takes seconds to start."""
    apart = {case.name} & set(APART)
    alike = [each for each in CASES if {each.name} & set(APART) == apart]
    first = alike.index(case) // PER_DAEMON * PER_DAEMON
    return played_together(tuple(alike[first : first + PER_DAEMON]))[case]


def obeys(run):
    for moment in (SHARING, RESUMED, RELINKED):
        seen = run.at[moment]
        assert seen.odd_a >= 6 and seen.odd_a + seen.sound_a >= 0.85 * LIMIT_A, (moment, seen)
        assert seen.alarms <= {"shortfall"}, (moment, seen)
    assert run.at[RELINKED].odd_phases == 3
    assert (run.at[PAUSED].odd_a, run.at[PAUSED].sound_a) == (0, 0)


def is_counted_and_alarmed(run):
    for moment in (SHARING, RESUMED, RELINKED):
        seen = run.at[moment]
        assert (seen.odd_a, "limit_ignored" in seen.alarms) == (16, True), (moment, seen)
        assert 6 <= seen.sound_a <= LIMIT_A - 16, (moment, seen)


def charges_on_its_fallback(run):
    """Its neighbour may get nothing: the meter cannot tell an unheard car from the building."""
    seen = run.at[RELINKED]
    assert (seen.odd_a, "charger_offline" in seen.alarms) == (LIMIT_A // 2, True), seen


def keeps_its_lease_while_away(run):
    seen = run.at[RELINKED]
    assert (seen.odd_a, "charger_offline" in seen.alarms) == (run.at[CUT].odd_a, True), seen
    assert seen.odd_a + seen.sound_a >= 0.85 * LIMIT_A, seen


def is_alarmed_asleep(run):
    assert run.at[SHARING].odd_a >= 6
    assert run.at[RELINKED].odd_a == 0
    assert "car_asleep" in run.at[RELINKED].alarms


def exports_and_charges_on(run):
    seen = run.at[PAUSED]
    assert seen.odd_a + seen.sound_a >= 0.85 * LIMIT_A, seen
    assert seen.alarms <= {"shortfall"}, seen


def meter_alarm(kind):
    def check(run):
        assert kind in run.at[SHARING].alarms, run.at[SHARING]
        assert run.at[SHARING].odd_a >= 6

    return check


OUTCOMES = {
    "ignores-profiles": is_counted_and_alarmed,
    "late-sessions": charges_on_its_fallback,
    "slow-to-dial": keeps_its_lease_while_away,
    "car-sleeps-after-pauses": is_alarmed_asleep,
    "car-sleeps-when-paused": is_alarmed_asleep,
    "meter-unsigned": exports_and_charges_on,
    "meter-reversed": meter_alarm("meter_miswired"),
    "meter-wrong-phase": meter_alarm("meter_miswired"),
    "meter-missing-phase": meter_alarm("meter_phase_missing"),
}


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_fuse_and_the_ledger_hold(case):
    run = played(case)
    assert run.invalid == []
    # A meter that cannot be believed leaves the reserve, which the building here goes past.
    blind = case.name in ("meter-reversed", "meter-wrong-phase")
    # A charger that slips its limit is noticed at its next reading.
    slips = case.name in ("ignores-profiles", "drops-profiles", "resumes-at-full")
    for start, length_s in run.overloads:
        if not (blind and start == CROWDED):
            assert length_s <= METER_S + SHED_S, run.overloads
        assert slips or start == CROWDED or start <= ODD_COMES + 5, run.overloads

    assert [(bool(each["end"]), each["resident"]) for each in run.sessions] == [(True, "1A")]
    # A charger that takes no settings keeps its own minute between readings.
    unread_kwh = 11.04 * (60 if case.name.startswith("setup-") else SAMPLE_S) / 3600
    final, midway = run.at[END], run.at[RESUMED]
    # Without a stop, what flowed after the last reading is not known.
    slack_kwh = unread_kwh if case.name == "no-stop" else 0.002
    assert final.ledger_kwh == pytest.approx(final.true_kwh, abs=slack_kwh)
    if case.name != "late-sessions":
        assert midway.ledger_kwh == pytest.approx(midway.true_kwh, abs=2 * unread_kwh)

    assert all(profile.id != FOREIGN_ID + 1 for profile in run.profiles)
    OUTCOMES.get(case.name, obeys)(run)


def test_a_meter_may_see_a_car_start_before_its_charger_says_so():
    """A car follows the rise that one reading allowed just as the next is taken."""
    case = Case("path-prefix", "1.6")
    obeys(played_together((case,), meter_s=CarSpec().up_delay_s)[case])
