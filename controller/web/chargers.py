"""The routes that act on chargers. They only translate: the daemon's operations do the work."""

import json
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable
from contextlib import aclosing
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse, StreamingResponse
from pydantic import BaseModel, Field
from starlette.types import Receive, Scope, Send

from controller.chargers.operations import Operations
from controller.model import orders
from controller.model.json_fields import Json
from controller.model.orders import Effect, Order, OrderResult, Verdict
from controller.model.transfers import checked_url, without_secrets
from controller.texts import Translator
from controller.texts.fields import field_values
from controller.web import bodies
from controller.web.access import note
from controller.web.charger_shapes import AboutCharger, ChargerReport
from controller.web.garage_shapes import ChargerTestLine, RefusedCharger
from controller.web.language import Translated
from controller.web.replies import JsonReply

Action = Callable[[Operations, Any], Awaitable[OrderResult]]


def _sending(order_of: Callable[[Any], Order]) -> Action:
    return lambda operations, body: operations.order(body.charger, order_of(body))


ORDERS: dict[str, tuple[type[bodies.ForCharger], Action]] = {
    "start": (bodies.Start, lambda do, b: do.start(b.charger, b.connector, b.resident)),
    "stop": (bodies.ForSession, lambda do, b: do.stop(b.charger, b.connector, b.session)),
    "unlock": (bodies.ForSession, lambda do, b: do.unlock(b.charger, b.connector, b.session)),
    "reset": (bodies.Reset, _sending(lambda b: orders.Reset(b.hard))),
    "availability": (
        bodies.Availability,
        _sending(lambda b: orders.SetAvailability(b.connector, b.available)),
    ),
    "get": (bodies.Keys, _sending(lambda b: orders.GetSettings(b.keys))),
    "set": (bodies.Setting, _sending(lambda b: orders.ChangeSetting(b.key, b.value))),
    "send-tags": (bodies.ForCharger, _sending(lambda _: orders.SendTags())),
    "clear-profiles": (bodies.ForCharger, _sending(lambda _: orders.ClearForeignProfiles())),
    "relearn": (bodies.ForCharger, _sending(lambda _: orders.Relearn())),
    "release": (bodies.ForCharger, _sending(lambda _: orders.Release())),
    "firmware": (bodies.Firmware, _sending(bodies.Firmware.order)),
    "diagnostics": (bodies.Diagnostics, _sending(bodies.Diagnostics.order)),
}
SUMMARIES = {
    "start": "Start a session for a resident",
    "stop": "End a connector's session",
    "unlock": "Unlock a connector's cable",
    "reset": "Restart a charger",
    "availability": "Put a charger or a connector in or out of service",
    "get": "Read a charger's settings",
    "set": "Change one of a charger's settings",
    "send-tags": "Send a charger the list of tags",
    "clear-profiles": "Clear a charger's profiles, and send ours again",
    "relearn": "Forget how a charger obeys its limits, and find that out again",
    "release": "Remove our profiles from a charger that leaves the site",
    "firmware": "Have a charger update its firmware",
    "diagnostics": "Have a charger upload its diagnostics",
}
STATUSES = {
    Verdict.ACCEPTED: 200,
    Verdict.REFUSED: 409,
    Verdict.OFFLINE: 503,
    Verdict.UNANSWERED: 504,
}


class Result(BaseModel):
    ok: bool
    verdict: Verdict
    detail: str
    effect: Effect = Field(description="What came of it. Only done means that it holds now.")
    message: str = Field(description="The effect as a sentence. Its wording may change.")
    settings: dict[str, str | None] | None = None


class _JsonLines(JSONResponse):
    """Tells the OpenAPI description that the schema is that of each line."""

    media_type = "application/x-ndjson"


class _Lines(StreamingResponse):
    """One JSON object a line. The source is closed as soon as the client goes away."""

    def __init__(self, first: Json, rest: AsyncGenerator[Json], words: Translator) -> None:
        async def lines() -> AsyncIterator[str]:
            yield json.dumps(words.texts_in(first)) + "\n"
            async for line in rest:
                yield json.dumps(words.texts_in(line)) + "\n"

        super().__init__(lines(), media_type=_JsonLines.media_type)
        self._source = rest

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with aclosing(self._source):
            await super().__call__(scope, receive, send)


def charger_routes(operations: Operations) -> APIRouter:
    routes = APIRouter()

    @routes.get(
        "/knocks",
        summary="List the chargers that were kept out",
        response_model=list[RefusedCharger],
    )
    async def knocks(words: Translated) -> JsonReply:
        return JsonReply(words.texts_in(operations.knocks()))

    @routes.get(
        "/charger/about",
        summary="A charger's make, the progress of its update and diagnostics, and its last tests",
        response_model=AboutCharger,
    )
    async def about(charger: str, words: Translated) -> JsonReply:
        return JsonReply(words.texts_in(operations.about(charger)))

    @routes.get(
        "/charger/report",
        summary="A charger's make, traits and last tests, in English and without secrets",
        response_model=ChargerReport,
    )
    async def report(charger: str) -> JsonReply:
        return JsonReply(operations.report(charger))

    @routes.post(
        "/charger/test",
        summary="Run the guided test; the answer is one JSON object a line",
        response_class=_JsonLines,
        response_model=ChargerTestLine,
        openapi_extra=bodies.takes(bodies.Test),
    )
    async def test(request: Request, words: Translated) -> StreamingResponse:
        body = await _noted_body(request, bodies.Test)
        lines = operations.test(body.charger, body.connector, body.scope)
        # A test that cannot begin says so here, while the status can still tell.
        return _Lines(await anext(lines), lines, words)

    for name in ORDERS:
        _add_order(routes, operations, name)
    return routes


def _add_order(routes: APIRouter, operations: Operations, name: str) -> None:
    shape, action = ORDERS[name]

    @routes.post(
        f"/charger/{name}",
        summary=SUMMARIES[name],
        openapi_extra=bodies.takes(shape),
        response_model=Result,
    )
    async def order(request: Request, words: Translated) -> JsonReply:
        result = await action(operations, await _noted_body(request, shape))
        ok = result.verdict is Verdict.ACCEPTED
        answer: Json = {"ok": ok, "verdict": result.verdict, "detail": result.detail}
        answer |= {"effect": result.effect, "message": words.text(result.sentence)}
        if name == "get":
            answer["settings"] = result.settings
        return JsonReply(answer, STATUSES[result.verdict])


async def _noted_body(request: Request, shape: type[bodies.Body]) -> bodies.Body:
    body = await bodies.read_body(request, shape)
    # A setting's value may be a password, and an address may hold one.
    unnoted = {"value", "session", "url", "certificate", "signature", "retries", "scope"}
    fields = body.model_dump(exclude=unnoted, exclude_defaults=True)
    if isinstance(body, bodies.Transfer):
        fields["url"] = without_secrets(checked_url(body.url))
    resident = fields.pop("resident", None)
    note(request, field_values(fields), resident)
    return body
