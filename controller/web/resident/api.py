"""The JSON routes under /api/me. Whose data they touch comes only from the caller's link."""

from collections.abc import AsyncIterator
from contextlib import suppress
from datetime import datetime, tzinfo
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Request, Response

from controller.model.json_fields import Json
from controller.model.preferences import Preferences
from controller.people.preferences import CLEAR, read_cleared
from controller.people.resident_service import ResidentService
from controller.texts import Text
from controller.texts.choice import Language
from controller.texts.fields import field_name, field_names, field_values
from controller.texts.spreadsheet import csv_bytes
from controller.web import bodies
from controller.web.access import Driver, Resident, note
from controller.web.garage_shapes import Done, LedgerSession, PreferencesTaken
from controller.web.needs import NEED_FIELDS, read_fields
from controller.web.replies import JsonReply, download
from controller.web.resident import shapes
from controller.web.resident.errors import explained, words_for
from controller.web.resident.labels import COLUMNS
from controller.web.resident.words import Words

CHANGES = {key: shape for key, shape in NEED_FIELDS.items() if key != "withdraw"}


class Choice(bodies.Strict):
    language: Language | None


def resident_api(service: ResidentService) -> APIRouter:
    routes = APIRouter(prefix="/api/me", tags=["resident"])

    async def resident(caller: Resident, request: Request) -> AsyncIterator[str]:
        with explained(words_for(service, caller.name, request)):
            yield caller.name

    Me = Annotated[str, Depends(resident)]

    @routes.patch(
        "", summary="Choose my language", response_model=Done, openapi_extra=bodies.takes(Choice)
    )
    async def choose(me: Me, request: Request) -> JsonReply:
        await service.set_language(me, (await bodies.read_body(request, Choice)).language)
        return JsonReply({"ok": True})

    @routes.patch(
        "/preferences",
        summary="Change my preferences",
        response_model=PreferencesTaken,
        openapi_extra=bodies.takes(Preferences, clear=CLEAR),
    )
    async def prefer(me: Me, request: Request) -> JsonReply:
        fields = await read_fields(request)
        result = await service.prefer(me, fields)
        # Consent is what a dispute would turn on.
        changed = {key: fields[key] for key in fields if key != "clear"} | read_cleared(fields)
        told = (_discharge(v) if k == "discharge" else field_name(k) for k, v in changed.items())
        note(request, Text.joined(", ", told))
        return JsonReply(result)

    @routes.get(
        "/sessions", summary="My sessions, newest first", response_model=list[LedgerSession]
    )
    async def sessions(me: Me) -> JsonReply:
        return JsonReply(await service.sessions(me))

    @routes.get(
        "/saving",
        summary="What smart charging has saved me, and what a routine would add",
        response_model=shapes.MySaving,
    )
    async def saving(me: Me) -> JsonReply:
        return JsonReply(await service.saving(me))

    @routes.get(
        "/export",
        summary="All my data as JSON, or my sessions as CSV",
        response_model=shapes.MyData,
        responses=bodies.OR_CSV,
    )
    async def export(
        me: Me,
        request: Request,
        kind: Annotated[Literal["json", "csv"], Query(alias="format")] = "json",
    ) -> Response:
        if kind == "json":
            return download(await service.export(me), "fairamp.json", "application/json")
        words = words_for(service, me, request)
        with explained(words):
            content = _spreadsheet(await service.sessions(me), await service.statements(me), words)
        return download(content, "fairamp.csv")

    _add_charging(routes, service)
    return routes


def _add_charging(routes: APIRouter, service: ResidentService) -> None:
    """The routes that a guest may use too."""

    async def driver(caller: Driver, request: Request) -> AsyncIterator[str]:
        with explained(words_for(service, caller.name, request)):
            yield caller.name

    Me = Annotated[str, Depends(driver)]

    @routes.get(
        "",
        summary="My cars with their plans, the chargers I may start, my preferences",
        response_model=shapes.MyOverview,
    )
    async def overview(me: Me) -> JsonReply:
        return JsonReply(await service.overview(me))

    @routes.patch(
        "/sessions/{session}/need",
        summary="Change my open session's need, and get its new plan",
        response_model=shapes.MyCar,
        openapi_extra=bodies.takes(bodies.Strict, **CHANGES),
    )
    async def amend(session: int, me: Me, request: Request) -> JsonReply:
        fields = await read_fields(request)
        car = await service.amend(me, session, _with_offset(fields, service.site.zone))
        # A form that sets a departure also sends charge_now = false.
        stated = [key for key, value in fields.items() if value is not None and value is not False]
        note(request, field_names(stated) or field_values(fields))
        return JsonReply(car)

    @routes.delete(
        "/sessions/{session}/need",
        summary="Withdraw my open session's need",
        response_model=shapes.MyCar,
    )
    async def withdraw(session: int, me: Me) -> JsonReply:
        return JsonReply(await service.amend(me, session, None))

    @routes.post(
        "/sessions/{session}/stop",
        summary="End my open session, or my guest's",
        response_model=Done,
    )
    async def stop(session: int, me: Me) -> JsonReply:
        await service.stop(me, session)
        return JsonReply({"ok": True})

    @routes.post(
        "/start",
        summary="Start a session in my space, or at a free shared charger",
        response_model=Done,
        openapi_extra=bodies.takes(bodies.ForConnector),
    )
    async def start(me: Me, request: Request) -> JsonReply:
        body = await bodies.read_body(request, bodies.ForConnector)
        await service.start(me, body.charger, body.connector)
        note(request, body.charger)
        return JsonReply({"ok": True})


def _discharge(choice: object) -> Text:
    """Consent to give energy back is recorded with its value."""
    return Text.joined("=", [field_name("discharge"), field_name(str(choice))])


def _with_offset(fields: Json, zone: tzinfo) -> Json:
    """A departure with no offset is in the garage's time, wherever the phone is."""
    if isinstance(departure := fields.get("departure"), str):
        with suppress(ValueError):
            moment = datetime.fromisoformat(departure)
            return fields | {"departure": moment.replace(tzinfo=moment.tzinfo or zone).isoformat()}
    return fields


def _spreadsheet(sessions: list[Json], statements: list[Json], words: Words) -> bytes:
    costs: dict[int, float] = {}
    for line in (line for each in statements for line in each["sessions"]):
        costs[line["id"]] = round(costs.get(line["id"], 0) + line["amount"], 2)

    def row(session: Json) -> list[str | float | None]:
        # Spreadsheets take no offset.
        times = {
            key: f"{words.local(session[key]):%Y-%m-%d %H:%M:%S}"
            for key in ("start", "end")
            if session[key]
        }
        guest = words.gettext("guest") if session["guest"] else None
        cells = session | times | {"guest": guest, "amount": costs.get(session["id"])}
        return [cells[key] for key in COLUMNS]

    header = [words.gettext(heading) for heading in COLUMNS.values()]
    return csv_bytes([header, *map(row, sessions)], words.language)
