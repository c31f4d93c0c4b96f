"""Takes what a driver says that a session needs, and answers with what the plan makes of it.

A need is checked, then stored, and only then given to the engine, so that a need which was accepted
survives a restart. The answer waits a few seconds for the new plan.
"""

import asyncio
import reprlib
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import get_args

import structlog

from controller.control import queries, views
from controller.control.queries import OpenSession
from controller.control.running import RunningEngine
from controller.control.session_outlook import SHORT_KWH
from controller.ledger.ledger import Ledger
from controller.model.errors import InputError
from controller.model.events import ConnectorId, Need, NeedDeclared
from controller.model.json_fields import Fields, Json, flag, future, given, number
from controller.model.preferences import Preferences
from controller.model.problem import Objective
from controller.model.times import Clock, format_time
from controller.people.preferences import PreferenceService

log = structlog.get_logger()

PLAN_WAIT_S = 5.0
AMOUNTS = ("energy_kwh", "distance_km", "target_soc")
MOST = {"energy_kwh": 1000, "distance_km": 5000, "target_soc": 1, "soc": 1, "safety_kwh": 1000}
NEED_KEYS = tuple(asdict(Need()))
KEYS = (*NEED_KEYS, "withdraw")
OUTLOOK = ("need_kwh", "need_source", "expected_finish", "shortfall_kwh")


def read_need(fields: Fields, now: float) -> Need:
    """A withdrawal gives an empty need. Raises InputError."""
    fields = given(fields, KEYS)
    withdraws = flag(fields, "withdraw")
    if withdraws and len(fields) > 1:
        raise InputError("withdraw", "takes no other key")
    if not withdraws and not fields.keys() - {"withdraw"}:
        raise InputError("payload", f"give {', '.join(AMOUNTS)}, departure or charge_now")
    if len(amounts := [key for key in AMOUNTS if key in fields]) > 1:
        raise InputError(amounts[1], f"give only one of {', '.join(AMOUNTS)}")
    said: Json = {key: number(fields, key, most) for key, most in MOST.items() if key in fields}
    if "departure" in fields:
        said["departure"] = future(fields, "departure", now)
    if "aim" in fields:
        said["aim"] = aim = fields["aim"]
        if aim not in (aims := get_args(Objective)):
            raise InputError("aim", f"must be one of {', '.join(aims)}, not {reprlib.repr(aim)}")
    return Need(charge_now=flag(fields, "charge_now"), **said)


def amended(need: Need, fields: Fields, now: float) -> Need:
    """A new amount takes the place of the old one, whatever its unit. Raises InputError."""
    said = given(fields, NEED_KEYS)
    new = read_need(said, now) if said else Need()
    keys = {*fields, *(AMOUNTS if said.keys() & AMOUNTS else ())}
    return replace(need, **{key: getattr(new, key) for key in keys})


class NeedService:
    """Each method raises InputError."""

    def __init__(
        self,
        control: RunningEngine,
        ledger: Ledger,
        preference_service: PreferenceService,
        clock: Clock,
    ) -> None:
        self._control = control
        self._ledger = ledger
        self._preferences = preference_service
        self._clock = clock
        self._lock = asyncio.Lock()

    def connector_of(self, charger: str, number: int | None) -> ConnectorId:
        if number is None and len(queries.connectors_of(self._control.engine, charger)) > 1:
            raise InputError("connector", f"is needed, since {charger} has several")
        return ConnectorId(charger, 1 if number is None else number)

    async def declare(self, connector: ConnectorId, need: Need) -> int:
        """Store the open session's need, then tell the engine. Returns the session's id."""
        # One at a time, so that the ledger and the engine agree on which came last.
        async with self._lock:
            session = self._open_session(connector).id
            await self._store(connector, session, need)
            return session

    async def amend(self, connector: ConnectorId, session: int, fields: Fields) -> None:
        """Change only the keys that are named; a null clears one. Returns once it is planned."""
        await asyncio.shield(self._amend(connector, session, fields))
        await self.planned()

    async def _amend(self, connector: ConnectorId, id: int, fields: Fields) -> None:
        async with self._lock:
            session = self._open_session(connector, id)
            need = amended(session.need, fields, self._clock.now())
            if fields.get("target_soc") is not None:
                list(_assumptions(need, self._preferences_of(session), session.soc))
            await self._store(connector, id, need)
        log.info("need", connector=str(connector), keys=list(fields))

    async def _store(self, connector: ConnectorId, session: int, need: Need) -> None:
        await self._ledger.store_need(session, need)
        self._open_session(connector, session)
        self._control.emit(NeedDeclared(connector, need))

    async def ask(self, connector: ConnectorId, fields: Fields) -> Json:
        need = read_need(fields, self._clock.now())
        session = self._open_session(connector)
        preferences = self._preferences_of(session)
        notes = list(_assumptions(need, preferences, session.soc))
        # Once stored, it must reach the engine, even if the caller has gone.
        declared = await asyncio.shield(self.declare(connector, need))
        departure = need.departure and format_time(need.departure, self._control.site.zone)
        asked = asdict(need) | {"departure": departure}
        log.info("need", connector=str(connector), **{k: v for k, v in asked.items() if v})
        outlook = await self._outlook(connector, declared)
        need_kwh, short_kwh, possible_kwh = outlook["need_kwh"], outlook["shortfall_kwh"], None
        if (short_kwh or 0) > SHORT_KWH:
            possible_kwh = round(max(0, need_kwh - short_kwh), 3)
            notes.append(_shortfall(need, preferences, need_kwh, possible_kwh))
        return {"ok": True, **asked, **outlook, "possible_kwh": possible_kwh, "notes": notes}

    async def planned(self) -> bool:
        """Wait a little for a plan that knows of everything so far. Says whether it came."""
        try:
            async with asyncio.timeout(PLAN_WAIT_S):
                await self._control.planned()
        except TimeoutError:
            return False
        return True

    async def _outlook(self, connector: ConnectorId, session: int) -> Json:
        planned = await self.planned()
        engine = self._control.engine
        is_open = queries.session_id(engine, connector) == session
        view = views.connector(engine, connector, self._clock.now())["session"] if is_open else None
        if view is None:
            return dict.fromkeys(OUTLOOK)
        outlook = {key: value for key, value in view.items() if key in OUTLOOK}
        if not planned:
            # Without a plan, only what even full power cannot bring is certain.
            outlook |= {"expected_finish": None, "shortfall_kwh": view["shortfall_kwh"] or None}
        return outlook

    def _open_session(self, connector: ConnectorId, id: int | None = None) -> OpenSession:
        engine = self._control.engine
        if connector not in engine.wiring.outlets:
            raise InputError(str(connector), "the site has no such connector")
        if (session := queries.session(engine, connector, self._clock.now())) is None:
            raise InputError(str(connector), "no session is open; plug in and start one first")
        if id not in (None, session.id):
            raise InputError(str(connector), "the session has just ended")
        return session

    def _preferences_of(self, session: OpenSession) -> Preferences:
        if session.resident is None or session.resident not in self._preferences.all():
            return Preferences()
        return self._preferences.of(session.resident)


def _assumptions(need: Need, preferences: Preferences, cars_soc: float | None) -> Iterator[str]:
    """Notes on what was assumed. Raises InputError if a target cannot be worked out at all."""
    if need.target_soc is None:
        return
    if preferences.capacity_kwh is None and cars_soc is None:
        cause = "needs the resident's capacity_kwh, or a car that reports its state of charge"
        raise InputError("target_soc", cause)
    if preferences.capacity_kwh is None:
        yield "charging stops at the target, but without capacity_kwh its energy is only a guess"
    elif need.soc is None and cars_soc is None:
        yield "the battery is assumed empty, since the car reports no state of charge; give soc"


def _shortfall(need: Need, preferences: Preferences, need_kwh: float, possible_kwh: float) -> str:
    note = f"only {possible_kwh:.1f} of {need_kwh:.1f} kWh can be charged by the departure"
    stored_kwh = possible_kwh * preferences.efficiency
    if need.distance_km is not None:
        return f"{note}: about {stored_kwh / preferences.kwh_per_km:.0f} km"
    if need.target_soc is not None and preferences.capacity_kwh:
        missing = (need_kwh * preferences.efficiency - stored_kwh) / preferences.capacity_kwh
        return f"{note}: about {100 * (need.target_soc - missing):.0f} % of the battery"
    return note
