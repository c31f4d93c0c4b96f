"""The manager's dashboard: its page, and the routes that only it needs."""

from datetime import date
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import BaseModel, Field

from controller.billing.labels import LINES, NOTES
from controller.billing.payments.words import REASONS, STAGES
from controller.billing.rules.payers import billing_points
from controller.chargers.adoption import chosen, trimmed_id
from controller.control.view_types import PlanWithInputs
from controller.model.alarms import TITLES
from controller.model.brands import MAKES
from controller.model.section import Phase
from controller.model.site import MIN_A, Charger
from controller.texts import Text, language_names, languages, translator
from controller.texts.locales import locale_of
from controller.web.access import Admin, BillingStaff, admin, note
from controller.web.bodies import ForCharger, Name, Strict, read_body, takes
from controller.web.dashboard import shapes
from controller.web.dashboard.service import Dashboard
from controller.web.garage_shapes import AdoptionWarnings
from controller.web.language import Translated
from controller.web.pages import language_tag, render
from controller.web.replies import JsonReply

CHOICE_COOKIE, CHOICE_S = "fairamp-dashboard-language", 365 * 86400
"""Keeps the language that was chosen in the footer."""
SCREENS = {
    "admin": (
        "overview",
        "chargers",
        "history",
        "residents",
        "bills",
        "staff",
        "settings",
        "setup",
    ),
    "billing": ("bills",),
}


class Adoption(Strict):
    id: Name
    circuit: Name
    phases: tuple[Phase, ...] = ("L1", "L2", "L3")
    max_a: int = Field(default=16, ge=MIN_A, le=500)
    connectors: int = Field(default=1, ge=1, le=32)
    password: Name | None = Field(
        default=None, pattern=r"\S", description="Without it, a fresh one is made."
    )
    start: Literal["card", "plug"] = "card"
    access: Literal["shared", "private"] = "shared"
    brand: Name | None = Field(default=None, description="Without it, it is recognised at boot.")


class Removed(BaseModel):
    id: str
    still_counted: bool = Field(description="It may still draw, so it stays in force for now.")
    trouble: str | None = Field(description="Why the changed site file is not yet in force.")


def manage_routes(dashboard: Dashboard) -> APIRouter:
    routes = APIRouter()

    @routes.get("/manage", include_in_schema=False)
    async def page(request: Request, caller: BillingStaff, lang: str = "") -> Response:
        wanted = lang or request.cookies.get(CHOICE_COOKIE, "")
        language, site = wanted if wanted in languages() else caller.language, dashboard.site.site
        words = translator(language)
        given = {
            "screens": SCREENS[caller.role],
            "site": site.name,
            "zone": site.timezone,
            "currency": site.currency,
            "brands": [[each.id, words.gettext(each.name)] for each in MAKES],
            "alarm_titles": {kind: words.gettext(title) for kind, title in TITLES.items()},
            "supplies": sorted(
                {m.supply for m in billing_points(dashboard.site).values() if not m.payer}
            ),
            "groups": dashboard.site.billing.groups,
            "locale": language_tag(str(locale_of(language))),
            "languages": language_names(),
            "catalogue": words.for_scripts(),
            "bill_lines": {kind: words.unfilled(line) for kind, line in LINES.items()},
            "bill_notes": {kind: words.unfilled(text) for kind, text in NOTES.items()},
            "payment_stages": {stage: words.unfilled(text) for stage, text in STAGES.items()},
            "debit_reasons": {reason: words.unfilled(text) for reason, text in REASONS.items()},
        }
        response = render(request, "manage.html", language=language, page=given)
        if lang == language:
            secure = dashboard.site.http.is_https
            response.set_cookie(CHOICE_COOKIE, lang, CHOICE_S, secure=secure, httponly=True)
        return response

    routes.include_router(_api_routes(dashboard))
    return routes


def _api_routes(dashboard: Dashboard) -> APIRouter:
    routes = APIRouter(prefix="/api", tags=["dashboard"], dependencies=[Depends(admin)])

    @routes.get(
        "/overview",
        summary="The status with the site's powers and wiring",
        response_model=shapes.Overview,
    )
    async def overview(words: Translated) -> Response:
        return Response(dashboard.overview(words), media_type="application/json")

    @routes.get(
        "/plan",
        summary="The plan with its prices, load, PV and contract, or null",
        response_model=PlanWithInputs | None,
    )
    async def plan() -> Response:
        return Response(dashboard.plan(), media_type="application/json")

    @routes.get(
        "/history/power",
        summary="A local day's quarter-hours at the grid connection",
        response_model=shapes.PowerOfDay,
    )
    async def power(
        day: Annotated[date, Query(ge=date(1971, 1, 1), lt=date(3000, 1, 1))],
    ) -> JsonReply:
        return JsonReply(await dashboard.power(day))

    @routes.get(
        "/history/energy",
        summary="A year's sessions and energy, by month",
        response_model=shapes.EnergyOfYear,
    )
    async def energy(year: Annotated[int, Query(gt=1970, lt=3000)]) -> JsonReply:
        return JsonReply(await dashboard.energy(year))

    @routes.get(
        "/history/sessions",
        summary="A page of sessions, the latest first",
        response_model=shapes.PageOfSessions,
    )
    async def sessions(
        before: Annotated[int | None, Query(ge=1, le=2**53, description="A page's next.")] = None,
        charger: str | None = None,
    ) -> JsonReply:
        return JsonReply(await dashboard.sessions(before, charger))

    @routes.get(
        "/saving",
        summary="The last 30 days' saving against uncontrolled charging",
        response_model=shapes.Saving,
        responses={202: {"description": "It is still being worked out; ask again."}},
    )
    async def saving() -> JsonReply:
        found = await dashboard.saving()
        return JsonReply(found, 200 if found else 202)

    @routes.get(
        "/adopt/warnings",
        summary="Whether adding such a charger now would pause running cars",
        response_model=AdoptionWarnings,
    )
    async def adoption_warnings(
        words: Translated,
        id: Annotated[str, Query(max_length=200)],
        circuit: str,
        phases: Annotated[
            str, Query(pattern="^L[123]( L[123]){0,2}$", description="Separated by spaces.")
        ] = "L1 L2 L3",
        max_a: Annotated[int, Query(ge=MIN_A, le=500)] = 16,
        connectors: Annotated[int, Query(ge=1, le=32)] = 1,
    ) -> JsonReply:
        wired = {"phases": tuple(phases.split()), "max_a": max_a, "connectors": connectors}
        charger = Charger(id="new", circuit=circuit).model_copy(update={"id": id, **wired})
        return JsonReply(words.texts_in({"warnings": dashboard.adoption_warnings(charger)}))

    @routes.post(
        "/adopt",
        summary="Add a charger to the site file",
        response_model=shapes.Adopted,
        openapi_extra=takes(Adoption),
    )
    async def adopt(request: Request, caller: Admin, words: Translated) -> JsonReply:
        body = await read_body(request, Adoption)
        body = body.model_copy(update={"id": trimmed_id(body.id)})
        keys = chosen(body.model_dump())
        adopted = await dashboard.adopt(keys, request.url.hostname, caller.name)
        note(request, Text("{charger}, on {circuit}", charger=body.id, circuit=body.circuit))
        return JsonReply(words.texts_in(adopted))

    @routes.post(
        "/charger/remove",
        summary="Take a charger out of the site file",
        response_model=Removed,
        openapi_extra=takes(ForCharger),
    )
    async def remove(request: Request, caller: Admin, words: Translated) -> JsonReply:
        charger = (await read_body(request, ForCharger)).charger
        removed = await dashboard.remove(charger, caller.name)
        note(request, charger)
        return JsonReply(words.texts_in(removed))

    return routes
