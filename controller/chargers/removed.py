"""Keeps what was taken out of the site file in force, until it is known to draw no more.

How it works: the site that the daemon puts in force is the file's, plus the removed chargers,
connectors and batteries that may still draw, as they were last listed. So the engine counts and
limits them, and their sessions are booked, with no special case anywhere else. `check` runs every
second. It gives each idle connector among them a default of 0 A, and drops those that cannot draw.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from controller.chargers.hub import ChargerHub
from controller.model.commands import SetFallback
from controller.model.errors import InputError
from controller.model.events import AlarmChanged, ChargerOnline, ConnectorId, Event, Status
from controller.model.fallback import Fallback
from controller.model.site import Charger, Circuit, Site
from controller.model.site.batteries import BatterySection
from controller.system.chores import Chores

CHECK_S = 1
GRACE_S = 600
"""An idle charger that is offline has this long to connect and report a session."""
RESEND_S = 5
ALARM_KINDS = {"charger": "charger_removed", "battery": "battery_removed"}

Device = tuple[str, str]
"""A key of ALARM_KINDS, and an id."""


class RemovedDevices:
    def __init__(self, site: Site, now: Callable[[], float], emit: Callable[[Event], None]) -> None:
        """`site` is the one that was last in force."""
        self.listed = site
        """The site file's own site, without what is kept here."""
        self.put_in_force: Callable[[Site], None] = lambda listed: None
        """The daemon's way to do that, which calls `site_for` and `follow`."""
        self._in_force = site
        self._hub: ChargerHub | None = None
        """Until there is one, every removed charger is taken to draw."""
        self._now = now
        self._emit = emit
        self._removed_at: dict[Device, float] = {}
        self._gone: set[Device] = set()
        """Those that a person or the device itself has declared gone."""
        self._zeroed_at: dict[ConnectorId, float] = {}

    def schedule(self, hub: ChargerHub, chores: Chores) -> None:
        async def check() -> None:
            self.check()

        self._hub = hub
        chores.every(CHECK_S, check)

    def site_for(self, listed: Site) -> Site:
        """The site to put in force for this file. It changes nothing."""
        last, chargers = self._in_force, list(listed.chargers)
        places = {charger.id: index for index, charger in enumerate(chargers)}
        for old in last.chargers:
            index = places.get(old.id)
            if index is not None and self._may_draw(old, chargers[index].connectors):
                chargers[index] = _with_connectors_of(old, chargers[index])
        circuits = _Circuits(last, listed)
        # Each keeps its place in the list, since another order would be a change to the engine.
        for index, old in enumerate(last.chargers):
            if old.id not in places and self._may_draw(old, 0):
                chargers.insert(
                    index, old.model_copy(update={"circuit": circuits.keep(old.circuit)})
                )
        batteries, ids = list(listed.batteries), {battery.id for battery in listed.batteries}
        for index, battery in enumerate(last.batteries):
            if battery.id not in ids and self._may_hold_setpoint(battery):
                update = {"circuit": circuits.keep(battery.circuit)}
                batteries.insert(index, battery.model_copy(update=update))
        devices = {"chargers": tuple(chargers), "batteries": tuple(batteries)}
        return listed.model_copy(update={**devices, "circuits": tuple(circuits.all)})

    def follow(self, listed: Site, in_force: Site) -> None:
        """Call once the result of `site_for` is in force."""
        last, self.listed, self._in_force = self._in_force, listed, in_force
        connectors = {charger.id: charger.connectors for charger in in_force.chargers}
        for charger in last.chargers:
            if self._hub and charger.connectors > connectors.get(charger.id, 0):
                self._hub.end_sessions(charger.id, above=connectors.get(charger.id, 0))
        before, now = self._removed_at, self._now()
        self._removed_at = {each: before.get(each, now) for each in _kept(listed, in_force)}
        self._gone &= self._removed_at.keys()
        for device in sorted(before.keys() ^ self._removed_at.keys()):
            message = "" if device in self._removed_at else None
            self._emit(AlarmChanged(ALARM_KINDS[device[0]], device[1], message))
        for place in [each for each in self._zeroed_at if not self.is_removed(each.charger)]:
            del self._zeroed_at[place]
            # If it was put back in the file, this has the engine write its fallback again.
            if self._hub and self._hub.is_online(place.charger):
                self._emit(ChargerOnline(place.charger))

    def is_removed(self, charger: str) -> bool:
        """Whether the charger, or some of its connectors, are in force without being listed."""
        return ("charger", charger) in self._removed_at

    def forget(self, charger: str) -> bool:
        """Take a person's word that a removed charger is gone. False if it is listed or online."""
        is_listed = any(each.id == charger for each in self.listed.chargers)
        if (
            is_listed
            or not self.is_removed(charger)
            or (self._hub and self._hub.is_online(charger))
        ):
            return False
        self._gone.add(("charger", charger))
        self.check()
        return True

    def note_idle_batteries(self, ids: Iterable[str]) -> None:
        """These have just accepted 0 kW, before a reload that may remove them."""
        chargers = {device for device in self._gone if device[0] == "charger"}
        self._gone = chargers | {("battery", id) for id in ids}

    def check(self) -> None:
        if not self._removed_at or self._hub is None:
            return
        listed, now = {each.id: each.connectors for each in self.listed.chargers}, self._now()
        for charger in self._in_force.chargers:
            if not (self.is_removed(charger.id) and self._hub.is_online(charger.id)):
                continue
            state = self._hub.station_state(charger.id)
            for number in range(listed.get(charger.id, 0) + 1, charger.connectors + 1):
                place = ConnectorId(charger.id, number)
                is_due = abs(now - self._zeroed_at.get(place, 0)) >= RESEND_S
                if is_due and number not in state.sessions and not state.notes.released:
                    self._zeroed_at[place] = now
                    # No engine has a command with this number, so none takes the answer.
                    self._hub.send(SetFallback(-1, place, Fallback.of(0)))
        if self.site_for(self.listed) != self._in_force:
            with suppress(InputError):  # A certificate is being renewed, so the next check does it.
                self.put_in_force(self.listed)

    def _may_draw(self, charger: Charger, listed_connectors: int) -> bool:
        """Whether one of its connectors beyond the listed ones may."""
        numbers = range(listed_connectors + 1, charger.connectors + 1)
        if not numbers or ("charger", charger.id) in self._gone:
            return False
        if self._hub is None:
            return True
        state, online = self._hub.station_state(charger.id), self._hub.is_online(charger.id)
        if state.notes.released:
            return False
        for number in numbers:
            status, default = state.statuses.get(number), state.fallbacks.get(number)
            if number in state.sessions or (online and status is Status.CHARGING):
                return True
            if default == Fallback.of(0) or (default is None and not online):
                continue  # It allows nothing, or it has never been sent a limit.
            # A connector of which its charger says nothing does not exist.
            if (online and status) or self._age_s(("charger", charger.id)) < GRACE_S:
                return True
        return False

    def _may_hold_setpoint(self, battery: BatterySection) -> bool:
        device, site = ("battery", battery.id), self._in_force
        last_s = site.ocpp.lease_s + site.guard.settle_s
        return device not in self._gone and self._age_s(device) < last_s

    def _age_s(self, device: Device) -> float:
        now = self._now()
        return abs(now - self._removed_at.get(device, now))


class _Circuits:
    """The file's circuits, and the removed ones on which a removed device still hangs."""

    def __init__(self, last: Site, listed: Site) -> None:
        self.all = list(listed.circuits)
        self._last, self._listed = last, listed

    def keep(self, id: str) -> str:
        """The id of the circuit that now stands for this one."""
        if any(circuit.id == id for circuit in self.all):
            return id
        old = next(circuit for circuit in self._last.circuits if circuit.id == id)
        if old.parent is None:
            return self._listed.grid.id
        if renamed := self._new_name(id):
            return renamed
        fuse = old.model_dump(include={"limit_a", "phases", "reserve_a", "max_imbalance_a"})
        parent = self.keep(old.parent)
        self.all.append(Circuit(id=id, parent=parent, **fuse))
        return id

    def _new_name(self, id: str) -> str | None:
        """A circuit was renamed if one of its chargers is now on a circuit that is new."""
        known = {self._listed.grid.id, *(circuit.id for circuit in self._last.circuits)}
        own = {charger.id for charger in self._last.chargers if charger.circuit == id}
        moved = (each.circuit for each in self._listed.chargers if each.id in own)
        return next((circuit for circuit in moved if circuit not in known), None)


def _with_connectors_of(old: Charger, new: Charger) -> Charger:
    phases = tuple(
        (new if number <= new.connectors else old).phases_of(number)
        for number in range(1, old.connectors + 1)
    )
    update = {"connectors": old.connectors, "connector_phases": phases}
    return new.model_copy(update=update)


def _kept(listed: Site, in_force: Site) -> Iterator[Device]:
    connectors = {charger.id: charger.connectors for charger in listed.chargers}
    for charger in in_force.chargers:
        if charger.connectors > connectors.get(charger.id, 0):
            yield "charger", charger.id
    batteries = {battery.id for battery in listed.batteries}
    yield from (("battery", each.id) for each in in_force.batteries if each.id not in batteries)
