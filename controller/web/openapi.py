"""The OpenAPI description, made from the routes."""

from functools import cache
from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi.openapi.utils import get_openapi

from controller.web.access import BillingStaff
from controller.web.replies import JsonReply

ABOUT = (
    "Units are in the fields' names. Times are RFC 3339 with an offset. A bearer is the "
    "admin_token, a staff key, or under /api/me the token in a resident's link."
)
REFUSAL = {
    "description": "A refusal: 400 for bad input, 401 with no valid token, 403 for another role.",
    "content": {
        "application/json": {
            "schema": {"type": "object", "properties": {"detail": {"type": "string"}}}
        }
    },
}


def describe(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(
        title="fairamp", version=version("fairamp"), description=ABOUT, routes=app.routes
    )
    for path, operations in document["paths"].items():
        for operation in operations.values():
            operation["responses"].pop("422", None)  # We answer 400.
            if path != "/healthz":
                operation["security"] = [{"bearer": []}]
                operation["responses"]["4XX"] = REFUSAL
    components = document.setdefault("components", {})
    components["securitySchemes"] = {"bearer": {"type": "http", "scheme": "bearer"}}
    for unused in ("HTTPValidationError", "ValidationError"):
        components.get("schemas", {}).pop(unused, None)
    return document


def description_routes(app: FastAPI) -> APIRouter:
    routes = APIRouter()

    described = cache(lambda: describe(app))

    @routes.get("/api/openapi.json", summary="This description", response_model=dict[str, Any])
    async def description(_: BillingStaff) -> JsonReply:
        return JsonReply(described())

    return routes
