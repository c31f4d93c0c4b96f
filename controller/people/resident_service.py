"""What a resident may see and do. Each method checks for itself what belongs to the resident."""

import asyncio
import sqlite3
from collections.abc import Callable
from itertools import islice
from typing import TypeVar, get_args

from controller.billing.open_sessions import OpenSessionCosts
from controller.billing.own_saving import own_saving
from controller.billing.rules.payers import billing_points
from controller.billing.service import BillingService
from controller.billing.store.own_sessions import own_ids
from controller.chargers.operations import Operations
from controller.config.editing.history import History
from controller.control import queries
from controller.control.queries import OpenSession
from controller.control.running import RunningEngine
from controller.ledger.listing import sessions_in, snapshot
from controller.model.access import admits
from controller.model.errors import InputError
from controller.model.events import ConnectorId, Status
from controller.model.json_fields import Fields, Json
from controller.model.orders import OrderResult, Verdict
from controller.model.problem import Objective
from controller.model.residents import Person
from controller.model.site import Charger, Site
from controller.model.times import Clock, format_time
from controller.people.accounts import Accounts
from controller.people.data_export import data_export
from controller.people.guest_service import GuestService
from controller.people.needs import NEED_KEYS, NeedService
from controller.people.preferences import PreferenceService
from controller.people.questions import own_question
from controller.people.resident_cars import car_of
from controller.texts.choice import Language

T = TypeVar("T")

STARTABLE = {Status.AVAILABLE: "free", Status.PREPARING: "plugged", Status.FINISHING: "plugged"}
SIGNALS = {"co2": "co2_g_per_kwh", "renewables": "renewable_share"}
"""The aims that are offered only if the site has the series that they need."""


class RefusedError(Exception):
    """A request that a resident may not make, or that cannot be met. `code` says why."""

    def __init__(self, code: str) -> None:
        super().__init__(code)
        self.code = code


class ResidentService:
    """Each method raises RefusedError or InputError. Those about charging take a guest too."""

    def __init__(
        self,
        control: RunningEngine,
        clock: Clock,
        accounts: Accounts,
        operations: Operations,
        needs: NeedService,
        preferences: PreferenceService,
        bills: BillingService,
    ) -> None:
        self._control, self._accounts, self._operations = control, accounts, operations
        self._needs, self._preferences = needs, preferences
        self._clock, self._bills = clock, bills
        self.guests = GuestService(control, accounts)
        self._costs = OpenSessionCosts()
        self._exporting = asyncio.Lock()

    @property
    def site(self) -> Site:
        return self._control.site

    def now(self) -> float:
        return self._clock.now()

    def person(self, resident: str) -> Json:
        site, register = self.site, self._accounts.register
        held = register.passes(self._accounts.now()).get(resident)
        guest = register.guests.get(resident)
        person = Person(resident, guest.name) if guest else register.people[resident]
        preferences, forecast = (
            self._preferences.of(resident),
            queries.forecast(self._control.engine),
        )
        lacking = {aim for aim, series in SIGNALS.items() if not len(getattr(forecast, series))}
        return {
            "resident": resident,
            "name": person.name,
            "language": person.language,
            "guest_until": held and format_time(held.until, site.zone),
            "currency": site.site.currency,
            "preferences": self._preferences.show(resident),
            "learns": site.planner.learn_needs if preferences.learn is None else preferences.learn,
            "aims": [aim for aim in get_args(Objective) if aim not in lacking - {preferences.aim}],
            "bidirectional": any(charger.max_discharge_a for charger in site.chargers),
        }

    async def overview(self, resident: str) -> Json:
        cars = [await self._car(resident, session.id) for session in self._open(resident)]
        return self.person(resident) | {
            "now": format_time(self.now(), self.site.zone),
            "has_tag": self._has_tag(resident),
            "cars": [car for car in cars if car],
            "chargers": self._chargers(resident),
            "suggested_trip": self._suggested_trip(resident),
        }

    async def set_language(self, resident: str, language: Language | None) -> None:
        await self._accounts.set_language(resident, language)

    async def prefer(self, resident: str, fields: Fields) -> Json:
        result = await self._preferences.change(resident, fields)
        if self._open(resident):
            await self._needs.planned()
        return result

    async def amend(self, resident: str, session: int, fields: Fields | None) -> Json:
        """Change the session's need. Without fields, the need is withdrawn."""
        place = self._own(resident, session).connector
        await self._needs.amend(
            place, session, dict.fromkeys(NEED_KEYS) if fields is None else fields
        )
        if car := await self._car(resident, session):
            return car
        raise RefusedError("session")

    async def start(self, resident: str, charger: str, connector: int | None) -> None:
        entry = next((c for c in self.site.chargers if c.id == charger), None)
        if entry is None or not _is_offered(entry, self._host(resident)):
            raise RefusedError("charger")
        place = self._needs.connector_of(charger, connector)
        if place not in self._control.engine.wiring.outlets:
            raise RefusedError("charger")
        if (state := self._state(place)) not in STARTABLE.values():
            raise RefusedError("busy") if state == "busy" else RefusedError("offline")
        if not self._has_tag(resident) and entry.resident != resident:
            raise RefusedError("no_tag")
        if self._is_neighbours_car(entry, place, resident):
            raise RefusedError("parked")
        _check(await self._operations.start(charger, place.number, resident))

    async def stop(self, resident: str, session: int) -> None:
        """A host may also stop their guest's session, since they pay for it."""
        for each in queries.sessions(self._control.engine, self.now()):
            if each.id == session and resident in (each.resident, self._host(each.resident or "")):
                return _check(await self._operations.stop(*each.connector))
        raise RefusedError("session")

    async def sessions(self, resident: str, skip: int = 0, most: int | None = None) -> list[Json]:
        """Newest first."""
        register, zone = self._accounts.register, self.site.zone

        def read(db: sqlite3.Connection) -> list[Json]:
            ids = islice(own_ids(db, register, resident), skip, most and skip + most)
            return sessions_in(db, zone, list(ids))[::-1]

        return await self._read(read)

    async def statements(self, resident: str) -> list[Json]:
        try:
            return await self._bills.statements(resident)
        except InputError as error:
            # The error may name the site's files, which a resident must not see.
            raise RefusedError("ledger") from error

    async def saving(self, resident: str) -> Json:
        site, register, now = self.site, self._accounts.register, self.now()
        has_routine = bool(self._preferences.of(resident).routine)
        return await self._read(
            lambda db: own_saving(db, site, register, resident, has_routine, now)
        )

    async def export(self, resident: str) -> bytes:
        register, zone = self._accounts.register, self.site.zone
        history = History(self._accounts.site.site.state_dir)
        async with self._exporting:
            sessions = await self.sessions(resident)
            shown = {
                "preferences": self._preferences.show(resident),
                "statements": await self.statements(resident),
                "debits": await self._bills.payments.read(lambda t: t.debits_of(resident)),
                "site_file_changes": await asyncio.to_thread(history.about, resident, zone),
            }
            return await self._read(
                lambda db: data_export(db, register, resident, zone, sessions, shown)
            )

    def _host(self, driver: str) -> str:
        return self._accounts.register.host_of(driver)

    def _open(self, resident: str) -> list[OpenSession]:
        sessions = queries.sessions(self._control.engine, self.now(), resident)
        return sorted(sessions, key=lambda each: each.id)

    def _own(self, resident: str, id: int) -> OpenSession:
        """Another resident's session is refused like one that does not exist, to reveal nothing."""
        for session in self._open(resident):
            if session.id == id:
                return session
        raise RefusedError("session")

    async def _car(self, resident: str, id: int) -> Json | None:
        """Returns None if the session has ended meanwhile."""
        try:
            register, session = self._accounts.register, self._own(resident, id)
            so_far = await self._costs.so_far(self.site, register, session, self.now())
            session = self._own(resident, id)
        except RefusedError:
            return None
        charger, host = session.connector.charger, self._host(resident)
        payer = billing_points(self.site)[charger].payer_at(register, charger, session.start, host)
        engine = self._control.engine
        question = own_question(self.site, engine, session.connector, self.now())
        car = car_of(self.site, engine, session, so_far, payer == host, self.now())
        return car | {"question": question}

    def _suggested_trip(self, resident: str) -> Json | None:
        """A guest has no routine."""
        preferences = self._preferences.of(resident)
        if not preferences.offer_routine or resident not in self._accounts.register.people:
            return None
        engine = self._control.engine
        trip = queries.suggested_trip(engine, resident, preferences.routine, self.now())
        return trip.model_dump(mode="json") if trip else None

    def _chargers(self, resident: str) -> list[Json]:
        """Their own spaces, and the shared chargers that are free. Others' use is not shown."""
        engine, mine = self._control.engine, {each.connector for each in self._open(resident)}
        host, has_tag = self._host(resident), self._has_tag(resident)
        found = [
            {"charger": id.charger, "connector": id.number, "own": is_own, "state": state}
            | {
                "may_start": state in STARTABLE.values()
                and (has_tag or charger.resident == resident)
            }
            for charger in self.site.chargers
            if (is_own := charger.resident == host) or _is_offered(charger, host)
            for id in queries.connectors_of(engine, charger.id)
            if (state := self._state(id)) in STARTABLE.values() or (is_own and id not in mine)
            if not self._is_neighbours_car(charger, id, resident)
        ]
        return sorted(found, key=lambda each: (not each["own"], each["state"] != "plugged"))

    def _has_tag(self, resident: str) -> bool:
        return any(each.id == resident and each.tags for each in self.site.residents)

    def _is_neighbours_car(self, charger: Charger, place: ConnectorId, resident: str) -> bool:
        """Whether a shared charger still has the car of someone else's last session."""
        driver = queries.parked_by(self._control.engine, place)
        is_shared = charger.resident is None
        return is_shared and driver is not None and self._host(driver) != self._host(resident)

    def _state(self, place: ConnectorId) -> str:
        engine = self._control.engine
        if queries.session_id(engine, place) is not None:
            return "busy"
        connector = queries.connector(engine, place, self.now())
        return STARTABLE.get(connector.status, "out") if connector.online else "out"

    async def _read(self, query: Callable[[sqlite3.Connection], T]) -> T:
        state_dir = self.site.site.state_dir

        def read() -> T:
            with snapshot(state_dir) as db:
                return query(db)

        try:
            return await asyncio.to_thread(read)
        except InputError as error:
            raise RefusedError("ledger") from error


def _is_offered(charger: Charger, resident: str) -> bool:
    """A neighbour's space is not, although their card may work there."""
    return charger.resident in (resident, None) and admits(charger, resident)


def _check(result: OrderResult) -> None:
    if result.verdict is not Verdict.ACCEPTED:
        raise RefusedError(result.verdict.value)
