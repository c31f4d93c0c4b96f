"""The routes that act on chargers. They only translate: the daemon's operations do the work."""

import json
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable
from contextlib import aclosing
from typing import Any, Protocol

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import JSONResponse, StreamingResponse
from starlette.types import Receive, Scope, Send

from controller.domain import orders
from controller.domain.orders import Order, OrderResult, Verdict
from controller.web import bodies

Json = dict[str, Any]


class Operations(Protocol):
    """Each raises InputError."""

    def knocks(self) -> list[Json]: ...

    async def order(self, charger: str, order: Order) -> OrderResult: ...

    async def start(self, charger: str, connector: int | None, resident: str) -> OrderResult: ...

    async def stop(self, charger: str, connector: int | None) -> OrderResult: ...

    async def unlock(self, charger: str, connector: int | None) -> OrderResult: ...

    def test(self, charger: str, connector: int | None) -> AsyncGenerator[Json]: ...


Action = Callable[[Operations, Any], Awaitable[OrderResult]]


def _sending(order_of: Callable[[Any], Order]) -> Action:
    return lambda operations, body: operations.order(body.charger, order_of(body))


ORDERS: dict[str, tuple[type[bodies.ForCharger], Action]] = {
    "start": (bodies.Start, lambda do, b: do.start(b.charger, b.connector, b.resident)),
    "stop": (bodies.ForConnector, lambda do, b: do.stop(b.charger, b.connector)),
    "unlock": (bodies.ForConnector, lambda do, b: do.unlock(b.charger, b.connector)),
    "reset": (bodies.Reset, _sending(lambda b: orders.Reset(b.hard))),
    "availability": (
        bodies.Availability,
        _sending(lambda b: orders.SetAvailability(b.connector, b.available)),
    ),
    "get": (bodies.Keys, _sending(lambda b: orders.GetSettings(b.keys))),
    "set": (bodies.Setting, _sending(lambda b: orders.ChangeSetting(b.key, b.value))),
    "send-tags": (bodies.ForCharger, _sending(lambda _: orders.SendTags())),
    "clear-profiles": (bodies.ForCharger, _sending(lambda _: orders.ClearForeignProfiles())),
    "release": (bodies.ForCharger, _sending(lambda _: orders.Release())),
}
STATUSES = {
    Verdict.ACCEPTED: 200,
    Verdict.REFUSED: 409,
    Verdict.OFFLINE: 503,
    Verdict.UNANSWERED: 504,
}


class Answer(JSONResponse):
    def __init__(self, content: object, status_code: int = 200) -> None:
        super().__init__(content, status_code, {"Cache-Control": "no-store"})

    def render(self, content: object) -> bytes:
        """In ASCII, because a charger can send half a surrogate pair, which UTF-8 cannot carry."""
        return json.dumps(content, separators=(",", ":"), allow_nan=False).encode()


class _Lines(StreamingResponse):
    """One JSON object a line. The source is closed as soon as the client goes away."""

    def __init__(self, first: Json, rest: AsyncGenerator[Json]) -> None:
        async def lines() -> AsyncIterator[str]:
            yield json.dumps(first) + "\n"
            async for line in rest:
                yield json.dumps(line) + "\n"

        super().__init__(lines(), media_type="application/x-ndjson")
        self._source = rest

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with aclosing(self._source):
            await super().__call__(scope, receive, send)


def charger_routes(operations: Operations) -> APIRouter:
    routes = APIRouter()

    @routes.get("/knocks")
    async def knocks() -> Answer:
        return Answer(operations.knocks())

    @routes.post("/charger/test")
    async def test(request: Request) -> StreamingResponse:
        body = await bodies.read_body(request, bodies.ForConnector)
        lines = operations.test(body.charger, body.connector)
        # A test that cannot begin says so here, while the status can still tell.
        return _Lines(await anext(lines), lines)

    @routes.post("/charger/{name}")
    async def order(name: str, request: Request) -> Answer:
        if name not in ORDERS:
            raise HTTPException(404, f"no such order; there are {', '.join(ORDERS)}")
        shape, action = ORDERS[name]
        result = await action(operations, await bodies.read_body(request, shape))
        ok = result.verdict is Verdict.ACCEPTED
        answer: Json = {"ok": ok, "verdict": result.verdict, "detail": result.detail}
        if name == "get":
            answer["settings"] = result.settings
        return Answer(answer, STATUSES[result.verdict])

    return routes
