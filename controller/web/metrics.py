"""The routes for monitoring: Prometheus's scrape, and a test notification."""

import hmac

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel, ConfigDict

from controller.monitoring.service import MonitoringService
from controller.texts import Text
from controller.web.access import Admin, note
from controller.web.bodies import read_body
from controller.web.garage_shapes import Notified
from controller.web.replies import JsonReply

TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"


class Addressee(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    resident: str | None = None


def monitoring_routes(monitoring: MonitoringService) -> APIRouter:
    routes = APIRouter(tags=["monitoring"])

    @routes.get("/metrics", summary="Prometheus metrics", response_class=PlainTextResponse)
    async def metrics(request: Request) -> Response:
        """Takes only `[monitoring] metrics_token`, which no other route takes."""
        token = monitoring.metrics_token
        scheme, _, shown = request.headers.get("Authorization", "").partition(" ")
        if not (
            token
            and scheme.lower() == "bearer"
            and hmac.compare_digest(
                shown.strip().encode("latin-1"), token.get_secret_value().encode()
            )
        ):
            cause = "send the header Authorization: Bearer <metrics_token>, as in [monitoring]"
            raise HTTPException(401, cause, {"WWW-Authenticate": "Bearer"})
        return Response(await monitoring.metrics(), media_type=TEXT_FORMAT)

    body = {"content": {"application/json": {"schema": Addressee.model_json_schema()}}}

    @routes.post(
        "/api/notify/test",
        summary="Send a test notification",
        response_model=Notified,
        openapi_extra={"requestBody": body},
    )
    async def send_test(request: Request, _: Admin) -> JsonReply:
        """To the `resident`'s addresses, or else to the managers'."""
        resident = (await read_body(request, Addressee)).resident
        note(request, Text("sent a test notification"), resident)
        return JsonReply(await monitoring.send_test(resident))

    return routes
