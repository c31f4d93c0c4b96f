"""The routes for needs and preferences. They take the same fields as the MQTT commands."""

from typing import Protocol

from fastapi import APIRouter, Request

from controller.domain.errors import InputError
from controller.domain.events import ConnectorId
from controller.domain.json_fields import Fields
from controller.domain.json_text import read_object
from controller.web import bodies
from controller.web.orders import Answer, Json


class Needs(Protocol):
    def connector_of(self, charger: str, number: int | None) -> ConnectorId: ...

    async def ask(self, connector: ConnectorId, fields: Fields) -> Json: ...


class Preferring(Protocol):
    def show(self, resident: str) -> Json: ...

    async def change(self, resident: str, fields: Fields) -> Json: ...


class Wishes(Protocol):
    """Their methods raise InputError."""

    @property
    def needs(self) -> Needs: ...

    @property
    def preferences(self) -> Preferring: ...


def wish_routes(wishes: Wishes) -> APIRouter:
    routes = APIRouter()

    @routes.post("/need")
    async def need(request: Request) -> Answer:
        fields = await _fields(request)
        charger, number = fields.pop("charger", None), fields.pop("connector", None)
        if not isinstance(charger, str):
            raise InputError("charger", "must be the charger's id, as text")
        if not (number is None or (isinstance(number, float) and number.is_integer())):
            raise InputError("connector", "must be a whole number")
        connector = wishes.needs.connector_of(charger, None if number is None else int(number))
        return Answer(await wishes.needs.ask(connector, fields))

    @routes.get("/preferences")
    async def preferences(request: Request) -> Answer:
        return Answer(wishes.preferences.show(_resident(request)))

    @routes.patch("/preferences")
    async def change(request: Request) -> Answer:
        return Answer(await wishes.preferences.change(_resident(request), await _fields(request)))

    return routes


async def _fields(request: Request) -> dict[str, object]:
    return read_object(await bodies.read_bytes(request), bodies.MAX_BYTES)


def _resident(request: Request) -> str:
    named = request.query_params.getlist("resident")
    if len(named) != 1:
        raise InputError("resident", "name one, as in /api/preferences?resident=1A")
    return named[0]
