"""Keeps chargers that must take turns from starting a car while we are down.

A charger without profiles has no fallback. Where a fuse cannot carry all of its kind at once beside
one neighbour's fallback, it therefore gets no list of tags, and is told to start nothing that we
have not authorised.
"""

from controller.chargers.ocpp.messages.dialect import Dialect
from controller.chargers.ocpp.station.profile_sender import Ask
from controller.chargers.ocpp.station.state import Host, StationState
from controller.model.site import MIN_A
from controller.model.wiring import Wiring

SWITCHES = {
    "1.6": ("LocalAuthorizeOffline", "LocalPreAuthorize"),
    "2": ("AuthCtrlr.LocalAuthorizeOffline", "AuthCtrlr.LocalPreAuthorize"),
}
ABSENT = ("notsupported", "unknownvariable")
"""A charger that lacks one of the further settings also lacks what it would turn on."""


def must_take_turns(station: StationState, host: Host) -> bool:
    if not station.capabilities.no_profiles:
        return False
    wiring = Wiring(host.site)
    room, own = wiring.room_beside_reserves(), set[int]()
    sharers, fallback = [0] * len(room), [0.0] * len(room)
    for id, outlet in wiring.outlets.items():
        if host.station_state(id.charger).capabilities.no_profiles:
            footprint = wiring.footprint(outlet)
            footprint.take(room, outlet.max_a)
            if id.charger == station.charger.id:
                own.update(bound for bound, _ in footprint.loads)
            for bound, _ in footprint.loads:
                sharers[bound] += 1
        else:
            for bound, amount in wiring.footprint(outlet).loads:
                fallback[bound] = max(fallback[bound], amount * MIN_A)
    return any(room[bound] < fallback[bound] * (sharers[bound] > 1) for bound in own)


async def sync_lock(station: StationState, dialect: Dialect, ask: Ask, host: Host) -> None:
    """The list of tags undoes it, since its own switches are written with it."""
    await _write_lock(station, dialect, ask, host)
    station.detect(is_locked=station.notes.offline_locked)


async def _write_lock(station: StationState, dialect: Dialect, ask: Ask, host: Host) -> None:
    notes = station.notes
    if not must_take_turns(station, host):
        if notes.offline_locked:
            notes.start_settings.clear()
            station.note(offline_locked=False)
        return
    if notes.offline_locked:
        return
    is_locked, (offline, early) = True, SWITCHES.get(dialect.version, SWITCHES["2"])
    for key in (offline, early, dialect.strangers_switch):
        answer = await ask(dialect.change_setting(key, "false"))
        word = answer.word.lower() if answer else ""
        is_locked &= word == "accepted" or (key != offline and word in ABSENT)
    station.note(offline_locked=is_locked)
