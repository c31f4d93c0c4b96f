"""A charging station's behaviour, without I/O or a clock.

Every method takes the time, which never runs backwards. Between two calls currents are constant,
and `due` is the next instant at which anything changes by itself.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from controller.model.events import Status
from simulators.chargepoint import notices
from simulators.chargepoint.clock import OwnClock
from simulators.chargepoint.connector import Connector, Vehicle
from simulators.chargepoint.firmware import Firmware
from simulators.chargepoint.notices import Notice, Reading, Transaction
from simulators.chargepoint.profiles import STATION, Limit, Profile, ProfileStack, Purpose
from simulators.chargepoint.supply import NO_CURRENT, Supply
from simulators.chargepoint.tags import LocalList, Reader

LOWEST_PILOT_A = 6
ENDS_AFTER_S = 1


class Station:
    def __init__(
        self,
        now: float,
        supply: Supply,
        wires: int | Sequence[int] = 3,
        max_a: float = 16,
        connectors: int = 1,
    ) -> None:
        """`wires` is one count for all connectors, or one for each."""
        counts = [wires] * connectors if isinstance(wires, int) else wires
        self.now = now
        self.due = math.inf
        self.supply = supply
        self.rating = Limit(max_a, supply.phases(max(counts)))
        self.connectors = {
            number: Connector(number, Limit(max_a, supply.phases(count)))
            for number, count in enumerate(counts, 1)
        }
        self.stack = ProfileStack(supply, *counts)
        self.clock = OwnClock()
        """Change it with `fit_clock`."""
        self.firmware = Firmware()
        self.tags = LocalList()
        self.reader = Reader()
        self.listeners: list[Callable[[Notice], None]] = []
        """They must not call back into the station."""
        self.online = False
        self.max_discharge_a = 0.0
        self.sample_interval_s = 60
        self.keyed_a = max_a
        """What its maker's key allows."""
        self._ends_at: dict[int, float] = {}
        self._serials = itertools.count(1)
        self._offered_at: dict[Purpose, float] = {}

    def advance(self, now: float) -> None:
        while self.due <= now:
            self._meter(self.due)
            self._settle()
        self._meter(now)

    def plug_in(self, number: int, vehicle: Vehicle, tag: str | None, now: float) -> None:
        self.unplug(number, now)
        with self._changing(now):
            self.connectors[number].vehicle = vehicle
        if self.reader.own_tag:
            self.present(number, self.reader.own_tag, now, vouched=not self.reader.asks_first)
        elif tag is not None and self.reader.reads_cards:
            self.present(number, self.reader.spelt(tag), now)

    def present(self, number: int, tag: str, now: float, vouched: bool = False) -> bool:
        """Show a tag, as after a reboot. A central system vouches for that of a remote start."""
        with self._changing(now):
            connector = self.connectors[number]
            if connector.transaction or not (connector.vehicle and connector.operative):
                return False
            connector.waiting_tag, connector.finished = tag, False
            self._update_status(connector)
            if vouched:
                self._begin(connector)
            elif self.online:
                self._tell(notices.TagPresented(number, tag))
            else:
                self._decide_alone(connector)
            return True

    def unplug(self, number: int, now: float) -> None:
        self.stop(number, "EVDisconnected", now)
        with self._changing(now):
            connector = self.connectors[number]
            connector.vehicle, connector.waiting_tag, connector.finished = None, None, False

    def authorize(self, number: int, tag: str, accepted: bool, now: float) -> None:
        with self._changing(now):
            connector = self.connectors[number]
            if connector.waiting_tag == tag:
                if accepted:
                    self._begin(connector)
                connector.waiting_tag = None

    def stop(self, number: int, reason: str, now: float) -> None:
        """End the transaction, if there is one. Its profiles end with it."""
        with self._changing(now):
            self._end(self.connectors[number], reason)

    def reboot(self, now: float, keep_profiles: bool = True, reason: str = "PowerLoss") -> None:
        """Transactions stop. Cars stay plugged in, and wait for a tag."""
        self.advance(now)
        for number, connector in self.connectors.items():
            connector.waiting_tag = None
            self.stop(number, reason, now)
        with self._changing(now):
            self.online = False
            if self.firmware.volatile or not keep_profiles:
                self.stack.remove(lambda _: True)
            if not self.clock.battery:
                self.clock = replace(self.clock, offset_s=-self.now, since=self.now)
            self._tell(notices.Rebooted(self.now))

    def fit_clock(self, clock: OwnClock, now: float) -> None:
        """Its offset is the one that it has now."""
        with self._changing(now):
            self.clock = replace(clock, since=self.now)

    def set_clock(self, shown: float, now: float) -> None:
        if self.clock.settable:
            self.fit_clock(replace(self.clock, offset_s=shown - now), now)

    def set_online(self, online: bool, now: float) -> None:
        with self._changing(now):
            if self.online and not online and self.firmware.drops_with_link:
                self.stack.remove(lambda _: True)
            self.online = online
            if not online:
                for connector in self.connectors.values():
                    self._decide_alone(connector)

    def set_operative(self, number: int, operative: bool, now: float) -> bool:
        """True if it must wait for a transaction to end."""
        with self._changing(now):
            chosen = [c for c in self.connectors.values() if number in (STATION, c.number)]
            for connector in chosen:
                connector.operative = operative
            return not operative and any(connector.transaction for connector in chosen)

    def set_sample_interval(self, seconds: int, now: float) -> None:
        """Zero turns periodic readings off."""
        with self._changing(now):
            self.sample_interval_s = seconds

    def set_current(self, amps: int, now: float) -> None:
        with self._changing(now):
            self.keyed_a = amps

    def agree_both_ways(self, number: int, agreed: bool, now: float) -> None:
        with self._changing(now):
            self.connectors[number].both_ways = agreed

    def set_profile(self, profile: Profile, now: float) -> bool:
        return self.offer_profile(profile, now) is None

    def offer_profile(self, profile: Profile, now: float) -> str | None:
        """Install it, or say why not with one of OCPP 2's reason codes."""
        with self._changing(now):
            reason = self._refusal(profile)
            self._offered_at[profile.purpose] = now
            if reason is None:
                self.stack.install(self._as_understood(profile))
                for connector in self.connectors.values():
                    connector.bolted &= profile.connector not in (STATION, connector.number)
            return reason

    def clear_profiles(self, matches: Callable[[Profile], bool], now: float) -> bool:
        with self._changing(now):
            return self.stack.remove(matches)

    def schedule(self, number: int, duration_s: float, now: float) -> list[tuple[float, Limit]]:
        """The limits ahead, each with its start by its clock. If idle, for a car that came now."""
        transaction = None if number == STATION else self.connectors[number].transaction
        sockets = len(self.connectors) if number == STATION else 1
        rating = Limit(self.rating.amps * sockets, self.rating.phases)
        began = self.clock.read(transaction.start if transaction else now)
        shown = self.clock.read(now)
        steps: list[tuple[float, Limit]] = []
        for start, limit in self.stack.composite(number, shown, shown + duration_s, began):
            if not steps or steps[-1][1] != limit.within(rating):
                steps.append((start, limit.within(rating)))
        return steps

    def reading(self, number: int) -> Reading:
        """What its meter shows."""
        true = self._true_reading(number)
        if self.firmware.no_meter:
            return replace(true, register_kwh=0, power_kw=0, current_a=NO_CURRENT, export_kwh=0)
        return true

    def _true_reading(self, number: int) -> Reading:
        c = self.connectors[number]
        needs = c.vehicle.needs() if c.vehicle else None
        soc = needs.soc if needs else None
        flow = c.power_kw, c.current_a, c.offered_a
        return Reading(number, self.now, c.register_kwh, *flow, soc, c.export_kwh)

    @contextmanager
    def _changing(self, now: float) -> Iterator[None]:
        self.advance(now)
        yield
        self._settle()

    def _refusal(self, profile: Profile) -> str | None:
        firmware = self.firmware
        if self.now < self._offered_at.get(profile.purpose, -math.inf) + firmware.update_gap_s:
            return "RateLimitExceeded"
        if profile.unit not in firmware.units:
            return "UnsupportedRateUnit"
        if not (firmware.takes(profile) and self._has_place_for(profile)):
            return "InvalidProfile"
        replaced = profile.id if firmware.replaces_when_full else None
        is_full = sum(old.id != replaced for old in self.stack.profiles) >= firmware.max_profiles
        return "OutOfMemory" if is_full else None

    def _as_understood(self, profile: Profile) -> Profile:
        if self.firmware.ignores(profile):
            return replace(profile, valid_to=-math.inf)
        is_relative_lease = profile.kind == "Relative" and profile.purpose is Purpose.TX
        if is_relative_lease and self.firmware.counts_from_receipt:
            return replace(profile, start=self.clock.read(self.now))
        return profile

    def _has_place_for(self, profile: Profile) -> bool:
        if profile.connector == STATION:
            return profile.purpose is not Purpose.TX
        connector = self.connectors.get(profile.connector)
        if connector is None or profile.purpose is Purpose.STATION_MAX:
            return False
        return profile.purpose is Purpose.TX_DEFAULT or connector.transaction is not None

    def _decide_alone(self, connector: Connector) -> None:
        tag = connector.waiting_tag
        if tag is not None and self.tags.admits(tag, self.reader):
            self._begin(connector)
        connector.waiting_tag = None

    def _begin(self, connector: Connector) -> None:
        if connector.waiting_tag is None:
            return
        serial, tag = next(self._serials), connector.waiting_tag
        connector.transaction = Transaction(serial, tag, self.now, connector.register_kwh)
        connector.waiting_tag, connector.sampled, connector.bolted = None, self.now, False
        connector.both_ways = False
        self._tell(notices.Began(connector.transaction, self.reading(connector.number)))

    def _end(self, connector: Connector, reason: str) -> None:
        number = connector.number
        if transaction := connector.transaction:
            connector.transaction, connector.finished = None, True
            self._ends_at.pop(number, None)
            self.stack.remove(lambda p: p.purpose is Purpose.TX and p.connector == number)
            self._tell(notices.Ended(transaction, self.reading(number), reason))

    def _meter(self, now: float) -> None:
        if now <= self.now:
            return
        for connector in self.connectors.values():
            if connector.vehicle and connector.power_kw:
                energy_kwh = connector.power_kw * (now - self.now) / 3600
                connector.register_kwh += max(energy_kwh, 0)
                connector.export_kwh += max(-energy_kwh, 0)
                connector.vehicle.charge(energy_kwh)
        self.now = now

    def _settle(self) -> None:
        """Bring offers, currents and statuses up to date, and find the next change."""
        self.due = math.inf
        busy = sum(connector.transaction is not None for connector in self.connectors.values())
        for connector in self.connectors.values():
            if self._ends_at.get(connector.number, math.inf) <= self.now:
                self._end(connector, "Other")
            if connector.transaction and connector.vehicle:
                self._serve(connector, connector.transaction, connector.vehicle, busy)
            else:
                self._switch(connector, 0.0, Limit(0.0))

    def _serve(
        self, connector: Connector, transaction: Transaction, vehicle: Vehicle, busy: int
    ) -> None:
        number, now = connector.number, self.now
        shown, began = self.clock.read(now), self.clock.read(transaction.start)
        offer = self._offer(connector, shown, began, busy)
        offer = offer._replace(amps=min(offer.amps, self.keyed_a))
        if self.firmware.ends_at_zero and not offer.amps:
            self.due = min(self.due, self._ends_at.setdefault(number, now + ENDS_AFTER_S))
        else:
            self._ends_at.pop(number, None)
        if self.firmware.keeps_phases:
            offer = offer._replace(phases=connector.rating.phases)
        connector.offer_phases(offer.phases)
        self._switch(connector, offer.amps, vehicle.follow(offer, now))
        interval_s = self.sample_interval_s or math.inf
        if connector.sampled + interval_s <= now:
            connector.sampled = now
            self._tell(notices.Sampled(transaction, self.reading(number)))
        self.due = min(
            self.due,
            connector.sampled + interval_s,
            self.clock.reaches(self.stack.next_edge(number, shown, began), now),
            vehicle.due(connector.power_kw, now),
        )

    def _offer(self, connector: Connector, shown: float, began: float, busy: int) -> Limit:
        if self.firmware.ignores_profiles:
            return connector.rating
        shared = self.stack.station_limit(shown, began)
        pooled = connector.vehicle.phases if connector.vehicle and self.firmware.pools_watts else 3
        offer = self.stack.connector_limit(connector.number, shown, began, pooled)
        offer = offer.within(connector.rating).within(Limit(shared.amps / busy, shared.phases))
        if offer.amps < 0 and connector.both_ways:
            return Limit(max(offer.amps, -self.max_discharge_a), offer.phases)
        offer = offer._replace(amps=max(offer.amps, self.firmware.floor_a))
        if offer.amps < LOWEST_PILOT_A:
            return Limit(0.0, offer.phases)
        if self.firmware.resumes_at_full and connector.status is Status.SUSPENDED_EVSE:
            connector.bolted = True
        return connector.rating if connector.bolted else offer

    def _switch(self, connector: Connector, offered_a: float, draw: Limit) -> None:
        connector.offered_a = offered_a
        current_a = self.supply.terminals(draw.amps, draw.phases)
        if current_a != connector.current_a:
            connector.current_a = current_a
            connector.power_kw = draw.amps * self.supply.kw_per_a(draw.phases)
            self._tell(notices.CurrentChanged(self._true_reading(connector.number)))
        self._update_status(connector)

    def _update_status(self, connector: Connector) -> None:
        status = connector.true_status()
        if status is not connector.status:
            connector.status = status
            self._tell(notices.StatusEntered(connector.number, self.now, status))

    def _tell(self, notice: Notice) -> None:
        for listener in self.listeners:
            listener(notice)
