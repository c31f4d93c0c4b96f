"""The ways in and out: the login page, and residents' links."""

import re
from urllib.parse import parse_qs

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from controller.model.times import DAY_S
from controller.people.roles import LOGIN_S
from controller.texts import N_, languages
from controller.web.access import JARS, BillingStaff, Jar, Resident, gate_of
from controller.web.language import asked_language
from controller.web.login_attempts import WINDOW_S
from controller.web.pages import last_language, render

LINK_COOKIE_S = 400 * DAY_S
"""The longest that browsers allow."""
PASTED_LINK = re.compile(rb"https?://[^/]+/r/([\w-]+)")
"""A page on an iPhone's home screen has no address bar, and links do not open in it."""
LOOPBACK = re.compile(r"http://(localhost|127[\d.]+|\[::1\])(:\d+)?")
HOMES: dict[Jar, str] = {"staff": "/manage", "resident": "/me", "guest": "/me"}
PROBLEMS = {
    "wrong": N_("That key is not valid."),
    "too_many": N_("Too many wrong keys came from your address. Try again in a few minutes."),
    "elsewhere": N_("The form was sent from another site. Try again here."),
    "plain": N_("Signing in works only at {url}. Open that address."),
    "link": N_("This link no longer works. Ask the manager, or your host, for a new one."),
    "forbidden": N_("That page is not open to you. Sign in with another key to see it."),
}


def login_routes() -> APIRouter:
    pages = APIRouter(include_in_schema=False)

    @pages.get("/")
    async def home(request: Request) -> Response:
        gate = gate_of(request)
        known = (jar for jar in JARS if gate.accounts.visitor(gate.cookie(request, jar)))
        return RedirectResponse(next((HOMES[jar] for jar in known), "/login"), 303)

    @pages.get("/r/{token}")
    async def link(token: str, request: Request) -> Response:
        """It always redirects, so that the token stays in no address bar and no Referer header."""
        accounts = gate_of(request).accounts
        if accounts.awaited(token):
            return admitted(request, "resident", token)
        caller = accounts.bearer(token)
        if caller is None or caller.role not in ("resident", "guest"):
            return RedirectResponse("/login?why=link", 303)
        return admitted(request, caller.role, token)

    @pages.get("/login")
    async def form(request: Request) -> Response:
        why = request.query_params.get("why")
        return _form(request, why if why in ("link", "forbidden") else None, 200)

    @pages.post("/login")
    async def log_in(request: Request) -> Response:
        gate = gate_of(request)
        if _is_from_elsewhere(request):
            return _form(request, "elsewhere", 403)
        if _would_drop_cookie(request):
            return _form(request, "plain", 403)
        fields = parse_qs((await request.body()).decode("latin-1"), encoding="latin-1")
        key = fields.get("key", [""])[0].encode("latin-1").strip()
        if pasted := PASTED_LINK.fullmatch(key):
            key = pasted[1]
        caller = gate.try_key(request, key)
        if caller is None:
            barred = gate.is_barred(request)
            return _form(request, "too_many", 429) if barred else _form(request, "wrong", 401)
        if caller.role in ("resident", "guest"):
            return admitted(request, caller.role, key.decode("latin-1"))
        request.state.caller = caller
        await gate.accounts.log_out(gate.cookie(request, "staff"))
        return admitted(request, "staff", await gate.accounts.log_in(caller))

    return pages


def logout_routes() -> APIRouter:
    routes = APIRouter(prefix="/api", tags=["staff"])

    @routes.post("/logout", summary="End this login", status_code=204)
    async def log_out(request: Request, response: Response, _: BillingStaff) -> None:
        gate = gate_of(request)
        await gate.accounts.log_out(gate.cookie(request, "staff"))
        gate.set_cookie(response, "staff", "", 0)

    @routes.post("/me/logout", summary="Make this browser forget the link", status_code=204)
    async def forget(request: Request, response: Response, _: Resident) -> None:
        gate_of(request).set_cookie(response, "resident", "", 0)

    return routes


def admitted(request: Request, jar: Jar, cookie: str) -> Response:
    response = RedirectResponse(HOMES[jar], 303)
    gate_of(request).set_cookie(response, jar, cookie, LOGIN_S if jar == "staff" else LINK_COOKIE_S)
    return response


def _form(request: Request, problem: str | None, status: int) -> Response:
    wanted = request.query_params.get("lang")
    language = wanted if wanted in languages() else None
    gate = gate_of(request)
    # An early link is kept in its cookie, so that it works on the day without being opened again.
    awaited = gate.accounts.awaited(gate.cookie(request, "resident"))
    links = filter(None, (gate.cookie(request, jar) for jar in JARS if jar != "staff"))
    works = [gate.accounts.visitor(link) is not None for link in links]
    if problem is None and works and not any(works) and not awaited:
        problem = "link"
    is_for_resident = problem == "link" or (awaited is not None and problem in (None, "forbidden"))
    if is_for_resident or awaited:
        language = language or (awaited and awaited.language) or last_language(request)
        language = language or asked_language(request)
    response = render(
        request,
        "login.html",
        is_for_resident=is_for_resident,
        problem=None if awaited and problem == "forbidden" else PROBLEMS.get(problem or ""),
        public_url=gate.accounts.site.http.public_url,
        works_from=awaited and awaited.since,
        language=language,
    )
    response.status_code = status
    if status == 429:
        response.headers["Retry-After"] = str(WINDOW_S)
    return response


def _would_drop_cookie(request: Request) -> bool:
    """A browser takes a Secure cookie only over HTTPS, or from its own machine."""
    origin = request.headers.get("Origin", "")
    is_plain = origin.startswith("http:") and not LOOPBACK.fullmatch(origin)
    return is_plain and gate_of(request).accounts.site.http.is_https


def _is_from_elsewhere(request: Request) -> bool:
    """There is no cookie yet to tie a token to. Browsers send Sec-Fetch-Site only over HTTPS."""
    if fetched := request.headers.get("Sec-Fetch-Site"):
        return fetched not in ("same-origin", "none")
    origin = request.headers.get("Origin")
    if origin is None or origin == gate_of(request).accounts.site.http.public_url:
        return False
    return origin.partition("://")[2] != request.headers.get("Host")
