"""Works out what each connector gets with the controller dead."""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime, timedelta

from controller.model.capabilities import Capabilities
from controller.model.events import ConnectorId
from controller.model.fallback import TURN_S, TURNS, Fallback
from controller.model.site import MIN_A
from controller.model.times import DAY_S, QUARTER_S
from controller.model.wiring import Wiring
from controller.safety.pool import Claim, Pool
from controller.safety.unlimited import rooms_beside

SEASON_S = 91 * DAY_S


def plan_fallbacks(
    wiring: Wiring,
    capabilities: Mapping[str, Capabilities],
    now: float,
    unlimited: Collection[ConnectorId] = (),
) -> dict[ConnectorId, Fallback]:
    """Fallbacks that all fit at once beside the reserves, at every hour of the day.

    They are even and constant if the minimum fits for all. If not, chargers that keep a rota take
    turns. The others get a constant share as long as that leaves each of those a turn, so the last
    of them in the site file may get nothing.
    """
    rooms = rooms_by_turn(wiring, now)
    claims: list[Claim] = []
    loose: list[Claim] = []
    for id, outlet in wiring.outlets.items():
        own = capabilities[id.charger]
        rank = (not own.floor_a, not _needs_fallback(own), -outlet.priority)
        claim = Claim(
            id,
            wiring.widest(outlet, own),
            max(MIN_A, own.floor_a),
            wanted_a=outlet.max_a,
            rank=rank,
        )
        (loose if id in unlimited or own.ignores_limits or own.no_profiles else claims).append(
            claim
        )
    # These may draw their maximum, but what we ourselves write to them must still fit.
    written = Pool([min(column) for column in zip(*rooms, strict=True)])
    written.fill_evenly(written.admit(loose))
    fallbacks = {c.connector: Fallback.of(written.amps.get(c.connector, 0)) for c in loose}
    rooms = rooms_beside(wiring, rooms, loose, claims, capabilities)
    claims.sort(key=lambda claim: claim.rank)
    tightest = Pool([min(column) for column in zip(*rooms, strict=True)])
    takes_turns = {id for id in wiring.outlets if _keeps_rota(capabilities[id.charger])}
    constant = tightest.admit([claim for claim in claims if claim.connector not in takes_turns])
    turning = [claim for claim in claims if claim.connector in takes_turns]
    if len(tightest.admit(turning)) == len(turning):
        tightest.fill_evenly([claim for claim in claims if claim.connector in tightest.amps])
        turns = [tightest.amps]
    else:
        noon = _turn_at_noon(wiring, now)
        turns = _rota(constant, turning, rooms, noon, {})
        if not all(any(claim.connector in turn for turn in turns) for claim in turning):
            leading = [c for c in constant if _needs_fallback(capabilities[c.connector.charger])]
            others = [claim for claim in claims if claim.connector not in takes_turns]
            constant, booked = _one_turn_each(leading, others, turning, rooms, noon)
            turns = _rota(constant, turning, rooms, noon, booked)
    for claim in claims:
        levels_a = [turn.get(claim.connector, 0) for turn in turns]
        # One level for all of a connector's turns keeps its profile short.
        level_a = min(filter(None, levels_a), default=0)
        fallbacks[claim.connector] = Fallback.of(*(level_a * bool(each) for each in levels_a))
    return {id: fallbacks[id] for id in wiring.outlets}


def rooms_by_turn(wiring: Wiring, now: float) -> list[list[float]]:
    """What the reserves leave on each bound, in each turn of the day."""
    return [wiring.room_beside_reserves(_local_hours(wiring, turn, now)) for turn in range(TURNS)]


def _needs_fallback(capabilities: Capabilities) -> bool:
    """It never gets more than its fallback, or cannot be given a default of 0 A."""
    return capabilities.default_only or capabilities.ends_at_zero or capabilities.floor_a > 0


def _keeps_rota(capabilities: Capabilities) -> bool:
    return capabilities.keeps_rota and not (
        _needs_fallback(capabilities) or capabilities.single_period or capabilities.relative_only
    )


def _one_turn_each(
    leading: list[Claim],
    others: list[Claim],
    turning: list[Claim],
    rooms: Sequence[list[float]],
    noon: int,
) -> tuple[list[Claim], dict[ConnectorId, int]]:
    """Book a turn for each that can take one. Returns the constant shares that fit beside those.

    The room of one constant share serves twelve connectors in turns, so the turns come first.
    """
    pools = [Pool(list(room)) for room in rooms]
    for pool in pools:
        pool.admit(leading)
    # Of equally free turns, those nearest to midnight are of most use.
    by_use = sorted(range(TURNS), key=lambda turn: abs((turn - noon) % TURNS - TURNS // 2))
    booked = {}
    for claim in turning:
        turn = max(by_use, key=lambda turn: pools[turn].room_a(claim.footprint))
        if pools[turn].admit([claim]):
            booked[claim.connector] = turn
    left = [min(column) for column in zip(*(pool.room for pool in pools), strict=True)]
    return Pool(left, {claim.connector: claim.min_a for claim in leading}).admit(others), booked


def _rota(
    constant: list[Claim],
    turning: list[Claim],
    rooms: Sequence[list[float]],
    first: int,
    booked: Mapping[ConnectorId, int],
) -> list[dict[ConnectorId, int]]:
    queue, turns = list(turning), {}
    for turn in [*range(first, TURNS), *range(first)]:
        pool = Pool(list(rooms[turn]))
        pool.admit(constant + [claim for claim in queue if booked.get(claim.connector) == turn])
        served = pool.admit(queue)
        queue = [claim for claim in queue if claim.connector not in pool.amps] + served
        pool.fill_evenly(constant + served)
        turns[turn] = pool.amps
    return [turns[turn] for turn in range(TURNS)]


def _turn_at_noon(wiring: Wiring, now: float) -> int:
    """The round rarely divides the day evenly, so it starts afresh when few cars are home."""
    local = datetime.fromtimestamp(now, wiring.site.zone)
    winter_offset = (local.utcoffset() or timedelta()) - (local.dst() or timedelta())
    return int((DAY_S / 2 - winter_offset.total_seconds()) // TURN_S) % TURNS


def _local_hours(wiring: Wiring, turn: int, now: float) -> set[int]:
    """The hours that a turn touches, in winter or in summer."""
    if not wiring.has_hourly_reserves:
        return {0}
    midnight, zone = now // DAY_S * DAY_S, wiring.site.zone
    return {
        datetime.fromtimestamp(midnight + season_s + second, zone).hour
        for season_s in range(0, 4 * SEASON_S, SEASON_S)
        for second in range(turn * TURN_S, (turn + 1) * TURN_S, QUARTER_S)
    }
