"""Every refusal is {"detail": "place: cause"}. A person's browser gets a page instead.

A request whose Accept-Language names one of our languages also gets `message`: the same as a
sentence in that language, which is what the pages show. If it is about one `field`, a form can show
`field_message` instead, with its own label in place of {field}.
"""

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from controller.config.editing.drafts import RefusedChangeError
from controller.config.editing.form_words import for_form
from controller.config.editing.site_file import ConflictError, StaleError
from controller.model.errors import InputError
from controller.model.reports import NotStoredError
from controller.texts import Text, translator
from controller.texts.locales import ENGLISH
from controller.web.bodies import invalid_field
from controller.web.language import asked_language
from controller.web.pages import last_language, render
from controller.web.replies import JsonReply

LOGIN_PAGES = {401: "/login", 403: "/login?why=forbidden"}


def explain_errors(app: FastAPI) -> None:
    @app.exception_handler(InputError)
    async def bad_input(request: Request, error: InputError) -> Response:
        status = 503 if isinstance(error.__cause__, NotStoredError) else 400
        return _refusal(request, str(error), error.sentence, status, _for_form(error))

    @app.exception_handler(RefusedChangeError)
    async def bad_change(request: Request, error: RefusedChangeError) -> Response:
        words = translator(asked_language(request) or ENGLISH)
        faults = [
            {"key": key, "message": words.text(cause), "form_message": words.text(for_form(cause))}
            for key, cause in error.faults
        ]
        return _refusal(request, str(error), error.sentence, 400, faults=faults)

    @app.exception_handler(ConflictError)
    async def conflict(request: Request, error: ConflictError) -> Response:
        status = 412 if isinstance(error, StaleError) else 409
        return _refusal(request, str(error), error.sentence, status)

    @app.exception_handler(RequestValidationError)
    async def bad_field(request: Request, error: RequestValidationError) -> Response:
        """FastAPI's own answer repeats the value, which may be a secret."""
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"][1:])) or "body"
        return await bad_input(request, invalid_field(place, first))

    @app.exception_handler(ClientDisconnect)
    async def gone(_: Request, __: ClientDisconnect) -> JsonReply:
        return JsonReply({"detail": "body: was cut short"}, 400)

    @app.exception_handler(HTTPException)
    async def refused(request: Request, error: HTTPException) -> Response:
        status, detail = error.status_code, error.detail
        if _wants_page(request) and status in LOGIN_PAGES:
            return RedirectResponse(LOGIN_PAGES[status], 303)
        sentence = detail if isinstance(detail, Text) else _by_status(status)
        answer = _refusal(request, detail, sentence, status)
        answer.headers.update(error.headers or {})
        return answer


def _for_form(error: InputError) -> dict[str, str]:
    key, said = error.place.partition(".")[0], error.about_field("{field}")
    return {"field": key, "field_message": said} if said and key.isidentifier() else {}


def _by_status(status: int) -> Text:
    match status:
        case 401:
            return Text("You are no longer signed in.")
        case 403:
            return Text("That is not open to you. Reload the page, or sign in with another key.")
        case 404:
            return Text("There is no such page.")
        case 413:
            return Text("What you entered is too long.")
    return Text("That could not be done (error {status}). Try again later.", status=status)


def _wants_page(request: Request) -> bool:
    is_browsing = request.method == "GET" and "text/html" in request.headers.get("Accept", "")
    return is_browsing and not request.scope["path"].startswith("/api/")


def _refusal(
    request: Request,
    detail: str,
    sentence: Text,
    status: int,
    for_form: dict[str, str] | None = None,
    **more: object,
) -> Response:
    if _wants_page(request):
        page = render(request, "refusal.html", sentence=sentence, language=last_language(request))
        page.status_code = status
        return page
    body = {"detail": detail, **more}
    if language := asked_language(request):
        body |= translator(language).texts_in({"message": sentence, **(for_form or {})})
    return JsonReply(body, status)
