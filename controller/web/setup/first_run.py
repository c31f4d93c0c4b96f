"""All that is served while there is no site file: the one-time code, and the first step."""

from collections.abc import Callable
from zoneinfo import available_timezones

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import BaseModel, Field

from controller.people.keys import fresh_token
from controller.texts import Text, languages
from controller.texts.locales import ENGLISH
from controller.web.access import SETUP_COOKIE, has_spent_code, installer
from controller.web.bodies import Name, Strict, read_body
from controller.web.errors import explain_errors
from controller.web.language import asked_language
from controller.web.login_attempts import WINDOW_S, Attempts, address_of
from controller.web.middleware import RequestMiddleware
from controller.web.pages import render_in, static_routes
from controller.web.replies import JsonReply
from controller.web.setup.code import SetupCode, plain
from controller.web.setup.first_file import FirstFile, FirstStep


class TypedCode(Strict):
    code: Name


class Begun(BaseModel):
    key: str = Field(description="The installer's own. It works once the daemon has started.")


def first_run_app(
    file: FirstFile, code: SetupCode, on_written: Callable[[FirstStep, str], None]
) -> FastAPI:
    """`on_written` is given the answers and the key that the daemon must admit."""
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.state.code = code
    app.add_middleware(RequestMiddleware, accounts=None)
    explain_errors(app)
    api = APIRouter(prefix="/api/setup")
    attempts = Attempts()

    @app.exception_handler(404)
    async def elsewhere(request: Request, _: Exception) -> Response:
        if request.method == "GET" and not request.url.path.startswith(("/api/", "/healthz")):
            return RedirectResponse("/", 303)
        return JsonReply({"detail": "fairamp has no site file yet; open / to set it up"}, 503)

    @app.get("/")
    async def page(request: Request, lang: str = "") -> Response:
        is_admitted = has_spent_code(request)
        return render_in(
            lang if lang in languages() else asked_language(request) or ENGLISH,
            "first_run.html",
            site_name="fairamp",
            csrf=getattr(request.state, "csrf", ""),
            is_admitted=is_admitted,
            file=file,
            zones=sorted(available_timezones()) if is_admitted else [],
            ocpp_port=FirstStep.model_fields["ocpp_port"].default,
        )

    @api.post("/code", status_code=204)
    async def spend(request: Request, response: Response) -> None:
        # A page of another site can post a form, and use up this address's tries, but not JSON.
        if not request.headers.get("Content-Type", "").startswith("application/json"):
            raise HTTPException(415, "send the header Content-Type: application/json")
        typed, address = (await read_body(request, TypedCode)).code, address_of(request, file.http)
        if attempts.is_barred(address):
            sentence = Text("Too many wrong codes came from your address. Wait ten minutes.")
            raise HTTPException(429, sentence, {"Retry-After": str(WINDOW_S)})
        if (ticket := code.spend(typed)) is None:
            attempts.fail(address, plain(typed))
            sentence = Text("That code is mistyped, or no longer valid. Look it up again.")
            raise HTTPException(403, sentence)
        response.set_cookie(SETUP_COOKIE, ticket, httponly=True, samesite="strict")

    @api.post("/site", dependencies=[Depends(installer)])
    async def begin(request: Request) -> Begun:
        step, key = await read_body(request, FirstStep), fresh_token()
        # Not in a thread: nothing else runs yet, and the file must not be seen half written.
        file.write(step)
        on_written(step, key)
        return Begun(key=key)

    app.include_router(api)
    app.include_router(static_routes())
    return app
