"""Templates and static files. Every value that a template prints is escaped."""

import hashlib
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import HTMLResponse

from controller import texts
from controller.web.access import JARS, gate_of

if TYPE_CHECKING:
    from jinja2 import Environment

FOLDER = Path(__file__).parent
MEDIA_TYPES = {
    ".css": "text/css",
    ".js": "text/javascript",
    ".png": "image/png",
    ".svg": "image/svg+xml",
    ".webmanifest": "application/manifest+json",
}
BY_LANGUAGE = ("number", "day", "weekday")
LANGUAGE_COOKIE = "fairamp-language"


@cache
def environment() -> "Environment":
    import jinja2

    made = jinja2.Environment(
        loader=jinja2.FileSystemLoader(FOLDER / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        auto_reload=False,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.filters["language_tag"] = language_tag
    made.globals |= {"language_names": texts.language_names, "translator": texts.translator}
    return made


def language_tag(language: str) -> str:
    """As browsers write it: pt-BR for pt_BR."""
    return language.replace("_", "-")


def render(request: Request, template: str, /, **context: object) -> HTMLResponse:
    """A template also gets `caller`, `language`, `site_name`, `_` and the formats.

    The formats know the language already, and the currency and time zone too: `money(2)`.
    """
    site = gate_of(request).accounts.site
    caller = getattr(request.state, "caller", None)
    language = str(context.get("language") or (caller.language if caller else site.site.language))
    translator = texts.translator(language)
    given = {
        "caller": caller,
        "csrf": getattr(request.state, "csrf", ""),
        "site_name": site.site.name,
        "money": partial(texts.money, language, currency=site.site.currency),
        "moment": partial(texts.moment, language, zone=site.zone),
        "time_of_day": partial(texts.time_of_day, language, zone=site.zone),
        **{name: partial(getattr(texts, name), language) for name in BY_LANGUAGE},
        **context,
    }
    page = render_in(language, template, **given)
    if translator.language != request.cookies.get(LANGUAGE_COOKIE, site.site.language):
        secure = site.http.is_https
        page.set_cookie(LANGUAGE_COOKIE, translator.language, secure=secure, httponly=True)
    return page


def render_in(language: str, template: str, /, **context: object) -> HTMLResponse:
    """With only the words of a language, for a page that has no site yet."""
    translator = texts.translator(language)
    words = {
        "_": translator.gettext,
        "pgettext": translator.pgettext,
        "translated": translator.text,
    }
    given = {**words, **context, "language": translator.language}
    return HTMLResponse(environment().get_template(template).render(given))


def last_language(request: Request) -> str | None:
    """For a page that has no caller: the language asked for, last seen, or of the visitor's key."""
    gate = gate_of(request)
    visitors = (gate.accounts.visitor(gate.cookie(request, jar)) for jar in JARS)
    chosen = [request.query_params.get("lang"), request.cookies.get(LANGUAGE_COOKIE)]
    chosen += [visitor.language for visitor in visitors if visitor]
    return next((each for each in chosen if each in texts.languages()), None)


def static_routes() -> APIRouter:
    routes = APIRouter(include_in_schema=False)

    @routes.get("/static/{name:path}")
    async def static(name: str, request: Request) -> Response:
        if name not in _static_files():
            raise HTTPException(404, "no such file")
        content, media_type, version = _static_files()[name]
        headers = {"ETag": version, "Cache-Control": "no-cache", "Service-Worker-Allowed": "/"}
        if version in request.headers.get("If-None-Match", ""):
            return Response(status_code=304, headers=headers)
        return Response(content, headers=headers, media_type=media_type)

    return routes


@cache
def _static_files() -> dict[str, tuple[bytes, str, str]]:
    """Held in memory, so that no request names a path on the disk."""
    files = {}
    for path in (FOLDER / "static").rglob("*"):
        if path.suffix in MEDIA_TYPES:
            content = path.read_bytes()
            version = f'"{hashlib.sha256(content).hexdigest()[:16]}"'
            name = path.relative_to(FOLDER / "static").as_posix()
            files[name] = content, MEDIA_TYPES[path.suffix], version
    return files
