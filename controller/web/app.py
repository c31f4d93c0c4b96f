"""The HTTP routes."""

import hmac
from typing import Protocol

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Request
from pydantic import SecretStr

from controller.domain.errors import InputError
from controller.domain.reports import NotStoredError
from controller.web.orders import Answer, Json, Operations, charger_routes
from controller.web.wishes import Wishes, wish_routes


class Garage(Wishes, Protocol):
    """What the routes show. The bodies are ready for JSON."""

    @property
    def healthy(self) -> bool: ...

    @property
    def admin_token(self) -> SecretStr | None: ...

    async def reload(self) -> Json: ...

    def status(self) -> object: ...

    async def sessions(self) -> object: ...


def build_app(garage: Garage, operations: Operations) -> FastAPI:
    # Every route is async: FastAPI would run others in a thread, beside the engine's step.
    async def require_admin(request: Request) -> None:
        if cause := _refusal(request.headers.get("Authorization", ""), garage.admin_token):
            raise HTTPException(401, cause, headers={"WWW-Authenticate": "Bearer"})

    # FastAPI's documentation pages load their scripts from other hosts.
    app = FastAPI(openapi_url=None)
    api = APIRouter(prefix="/api", dependencies=[Depends(require_admin)])

    @app.api_route("/healthz", methods=["GET", "HEAD"])
    async def health() -> Answer:
        healthy = garage.healthy
        return Answer({"ok": healthy}, 200 if healthy else 503)

    @api.get("/status")
    async def status() -> Answer:
        return Answer(garage.status())

    @api.get("/sessions")
    async def sessions() -> Answer:
        try:
            return Answer(await garage.sessions())
        except InputError as error:
            raise HTTPException(503, str(error)) from None

    @api.post("/reload")
    async def reload() -> Answer:
        return Answer(await garage.reload())

    @app.exception_handler(InputError)
    async def bad_input(_: Request, error: InputError) -> Answer:
        status = 503 if isinstance(error.__cause__, NotStoredError) else 400
        return Answer({"detail": str(error)}, status)

    api.include_router(charger_routes(operations))
    api.include_router(wish_routes(garage))
    app.include_router(api)
    return app


def _refusal(header: str, admin_token: SecretStr | None) -> str | None:
    expected = admin_token.get_secret_value().encode() if admin_token else b""
    if not expected:
        return "the API is closed: the site file sets no [http] admin_token"
    # Starlette decodes headers as Latin-1, so this gives back the bytes that were sent.
    scheme, _, token = header.encode("latin-1").partition(b" ")
    if scheme.lower() == b"bearer" and hmac.compare_digest(token.strip(), expected):
        return None
    return "send the header Authorization: Bearer <admin_token>"
