"""Every refusal is {"detail": "place: cause"}. A person's browser gets a page instead."""

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from controller.model.errors import InputError
from controller.model.reports import NotStoredError
from controller.web.orders import Answer
from controller.web.pages import render

LOGIN_PAGES = {401: "/login", 403: "/login?why=forbidden"}


def explain_errors(app: FastAPI) -> None:
    @app.exception_handler(InputError)
    async def bad_input(request: Request, error: InputError) -> Response:
        status = 503 if isinstance(error.__cause__, NotStoredError) else 400
        return _refusal(request, str(error), status)

    @app.exception_handler(RequestValidationError)
    async def bad_field(request: Request, error: RequestValidationError) -> Response:
        """FastAPI's own answer repeats the value, which may be a secret."""
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"][1:])) or "body"
        return _refusal(request, f"{place}: {first['msg']}", 400)

    @app.exception_handler(ClientDisconnect)
    async def gone(_: Request, __: ClientDisconnect) -> Answer:
        return Answer({"detail": "body: was cut short"}, 400)

    @app.exception_handler(HTTPException)
    async def refused(request: Request, error: HTTPException) -> Response:
        if _wants_page(request) and error.status_code in LOGIN_PAGES:
            return RedirectResponse(LOGIN_PAGES[error.status_code], 303)
        answer = _refusal(request, error.detail, error.status_code)
        answer.headers.update(error.headers or {})
        return answer


def _wants_page(request: Request) -> bool:
    is_browsing = request.method == "GET" and "text/html" in request.headers.get("Accept", "")
    return is_browsing and not request.scope["path"].startswith("/api/")


def _refusal(request: Request, detail: str, status: int) -> Response:
    if not _wants_page(request):
        return Answer({"detail": detail}, status)
    page = render(request, "refusal.html", detail=None if status == 404 else detail)
    page.status_code = status
    return page
