"""Every refusal is {"detail": "place: cause"}. A person's browser is led to the login page."""

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from controller.domain.errors import InputError
from controller.domain.reports import NotStoredError
from controller.web.orders import Answer

LOGIN_PAGES = {401: "/login", 403: "/login?why=forbidden"}


def explain_errors(app: FastAPI) -> None:
    @app.exception_handler(InputError)
    async def bad_input(_: Request, error: InputError) -> Answer:
        status = 503 if isinstance(error.__cause__, NotStoredError) else 400
        return Answer({"detail": str(error)}, status)

    @app.exception_handler(RequestValidationError)
    async def bad_field(_: Request, error: RequestValidationError) -> Answer:
        """FastAPI's own answer repeats the value, which may be a secret."""
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"][1:])) or "body"
        return Answer({"detail": f"{place}: {first['msg']}"}, 400)

    @app.exception_handler(ClientDisconnect)
    async def gone(_: Request, __: ClientDisconnect) -> Answer:
        return Answer({"detail": "body: was cut short"}, 400)

    @app.exception_handler(HTTPException)
    async def refused(request: Request, error: HTTPException) -> Response:
        wants_page = request.method == "GET" and "text/html" in request.headers.get("Accept", "")
        is_api = request.scope["path"].startswith("/api/")
        if wants_page and not is_api and error.status_code in LOGIN_PAGES:
            return RedirectResponse(LOGIN_PAGES[error.status_code], 303)
        answer = Answer({"detail": error.detail}, error.status_code)
        answer.headers.update(error.headers or {})
        return answer
