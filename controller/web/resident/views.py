"""The resident's pages: the cars now, the routine, and the history."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import HTMLResponse

from controller import texts
from controller.billing.own_saving import LEAST_SESSIONS
from controller.billing.payments.words import STAGES
from controller.model.json_fields import Json
from controller.model.preferences import DAYS
from controller.people.guests import LONGEST_DAYS
from controller.people.resident_service import ResidentService
from controller.web.access import Driver, Resident
from controller.web.pages import render
from controller.web.resident import labels
from controller.web.resident.api import resident_api
from controller.web.resident.chart import chart_of
from controller.web.resident.errors import explained, words_for
from controller.web.resident.guests import guest_routes

PAGE_SIZE = 20


def resident_page(
    service: ResidentService, request: Request, tab: str, me: Json, **context: object
) -> HTMLResponse:
    words = words_for(service, me["resident"], request)
    context |= {"formats": words, "labels": labels, "language": words.language}
    context |= {"tab": tab, "me": me}
    return render(request, f"resident/{tab}.html", **context)


def resident_routes(service: ResidentService) -> APIRouter:
    pages = APIRouter(include_in_schema=False)
    page = partial(resident_page, service)

    @pages.get("/me")
    async def now(caller: Driver, request: Request) -> HTMLResponse:
        return page(request, "now", await service.overview(caller.name), chart_of=chart_of)

    @pages.get("/me/guests")
    async def guests(caller: Resident, request: Request) -> HTMLResponse:
        me, guests = service.person(caller.name), service.guests.overview(caller.name)
        return page(request, "guests", me, guests=guests, longest_days=LONGEST_DAYS)

    @pages.get("/me/routine")
    async def settings(caller: Resident, request: Request) -> HTMLResponse:
        me = service.person(str(caller.resident))
        return page(request, "settings", me, days=DAYS, site_aim=service.site.planner.objective)

    @pages.get("/me/history")
    async def history(
        caller: Resident,
        request: Request,
        skip: Annotated[int, Query(ge=0, le=10**6)] = 0,
        priced: bool = False,
    ) -> HTMLResponse:
        """Open months take long to price on a large site, so the page asks for that afterwards."""
        resident = str(caller.resident)
        words = words_for(service, resident, request)
        with explained(words):
            sessions = await service.sessions(resident, skip, PAGE_SIZE + 1)
            statements = await service.statements(resident) if priced else None
            saving = await service.saving(resident) if priced else None
        amounts: dict[int, float] = {}
        for entry in (entry for each in statements or () for entry in each["sessions"]):
            if not entry["own_meter"]:
                amounts[entry["id"]] = amounts.get(entry["id"], 0) + entry["amount"]
        return page(
            request,
            "history",
            service.person(resident),
            sessions=sessions[:PAGE_SIZE],
            newer=max(0, skip - PAGE_SIZE) if skip else None,
            older=skip + PAGE_SIZE if len(sessions) > PAGE_SIZE else None,
            skip=skip,
            statements=statements,
            saving=saving,
            least_sessions=LEAST_SESSIONS,
            stages=STAGES,
            amounts=amounts,
            adds_taxes=any(
                line["kind"] == "tax" for each in statements or () for line in each["lines"]
            ),
            month=lambda name: texts.month(words.language, int(name[:4]), int(name[5:])),
        )

    routes = APIRouter()
    routes.include_router(pages)
    routes.include_router(resident_api(service))
    routes.include_router(guest_routes(service))
    return routes
