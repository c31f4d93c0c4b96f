"""Judges an evening by the cars' true currents and by the ledger."""

from collections.abc import Iterator
from itertools import pairwise
from math import inf

from controller.model.site import MIN_A
from simulators.bench.makes import scene
from simulators.bench.makes.scene import LIMIT_A, Bay, Played, T

START_S, OVERLOAD_S = 30, 10
SETTLED_S = 60
"""The last part of each act. By then all must be as it should, and stay so."""
SLACK_WH, ESTIMATE_SLACK = 2, 0.1
KW_PER_A = 0.23


def misses(run: Played) -> list[str]:
    return [*_starts(run), *_shares(run), *_overloads(run), *_books(run)]


def longest_overload_s(run: Played) -> float:
    return max((each.length_s(T + scene.END) for each in run.overloads), default=0)


def longest_wait_s(run: Played) -> float:
    return max(wait_s for _, _, wait_s in _waits(run))


def currents(bay: Bay) -> list[tuple[float, float]]:
    """Each change of the current on a car's first phase, in seconds from the start."""
    return [
        (time - T, round(kw / KW_PER_A / stay.visit.car.phases, 1))
        for stay in bay.stays
        for time, kw in stay.powers
    ]


def _spans(bay: Bay, start: float, end: float) -> list[tuple[float, float, float]]:
    """From when to when it drew how much."""
    changes = pairwise([(-inf, 0.0), *currents(bay), (inf, 0.0)])
    return [(a, b, amps) for (a, amps), (b, _) in changes if a < end and b > start and b > a]


def _waits(run: Played) -> Iterator[tuple[str, float, float]]:
    """Each time that a car went without while there was room: who, from when and how long.

    A car that was paused has no room until `min_pause_s` has passed.
    """
    for name, bay, start, end in (
        ("the car", run.odd, scene.ODD_COMES, scene.PAUSE),
        ("the car", run.odd, scene.RESUME, scene.CUT),
        ("the neighbour", run.neighbour, scene.NEIGHBOUR_COMES, scene.NEIGHBOUR_LEAVES),
    ):
        for since, until, amps in _spans(bay, start, end):
            if not amps:
                wait_s = min(until, end) - max(since, start)
                is_held = since > start and wait_s > START_S
                yield name, max(since, start), wait_s - run.site.guard.min_pause_s * is_held


def _starts(run: Played) -> Iterator[str]:
    for name, since, wait_s in _waits(run):
        if wait_s > START_S:
            yield f"{name} waited {wait_s:.0f} s too long from {since:.0f} s"
    if any((stay.began or inf) > T + scene.MEND for stay in run.odd.stays[1:]):
        yield "the car got no session while the link was down"


def _shares(run: Played) -> Iterator[str]:
    def drawn_a(bay: Bay, end: float) -> list[float]:
        return [amps for _, _, amps in _spans(bay, end - SETTLED_S, end)]

    floor_a = max(each.floor_a for each in run.case.behaviours)
    if (paused_a := max(drawn_a(run.odd, scene.RESUME))) > floor_a:
        yield f"the car drew {paused_a:g} A in its pause"
    if (rest_a := min(drawn_a(run.neighbour, scene.RESUME))) < LIMIT_A - floor_a:
        yield f"the neighbour had only {rest_a:g} A during the pause"
    for end in (scene.PAUSE, scene.NEIGHBOUR_LEAVES):
        both_a = [min(drawn_a(bay, end)) for bay in (run.odd, run.neighbour)]
        if min(both_a) < MIN_A or sum(both_a) < LIMIT_A - 2:
            yield f"the cars had only {both_a[0]:g} and {both_a[1]:g} A before {end} s"


def _overloads(run: Played) -> Iterator[str]:
    is_unseen = any(each.ignores_profiles for each in run.case.behaviours)
    allowed_s = OVERLOAD_S + run.site.ocpp.meter_interval_s * is_unseen
    for each in run.overloads:
        if (length_s := each.length_s(T + scene.END)) > allowed_s:
            yield f"{each.peak_a:g} A for {length_s:.0f} s from {each.start - T:.0f} s"


def _books(run: Played) -> Iterator[str]:
    for name, bay in (("the car", run.odd), ("the neighbour", run.neighbour)):
        true_wh = 1000 * sum(stay.car.charged_kwh for stay in bay.stays)
        booked_wh = 1000 * sum(
            each["energy_kwh"] for each in bay.sessions if each["resident"] == bay.resident
        )
        is_estimated = bay is run.odd and any(each.is_estimated for each in run.case.behaviours)
        if is_estimated and any(
            each["estimated_kwh"] < each["energy_kwh"] for each in bay.sessions
        ):
            yield f"the energy of {name} is not marked as estimated"
        if abs(booked_wh - true_wh) > (ESTIMATE_SLACK * true_wh if is_estimated else SLACK_WH):
            yield f"{name} took {true_wh:.0f} Wh, and its resident was booked {booked_wh:.0f}"
        if len(bay.sessions) > len(bay.stays):
            yield f"{name} has {len(bay.sessions)} sessions for {len(bay.stays)} stays"
        if bay.invalid_frames:
            yield f"the charger of {name} got {bay.invalid_frames} invalid frames"
