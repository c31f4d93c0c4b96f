"""Requests' JSON bodies. Ids travel here and not in paths, since they are free text."""

import asyncio
from typing import Annotated, TypeVar

from fastapi import HTTPException, Request
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from starlette.requests import ClientDisconnect

from controller.domain.errors import InputError

MAX_BYTES = 16_384
READ_S = 10

Name = Annotated[str, Field(min_length=1)]


class ForCharger(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)

    charger: Name


class ForConnector(ForCharger):
    connector: int | None = None


class Start(ForConnector):
    resident: Name


class Reset(ForCharger):
    hard: bool = False


class Availability(ForConnector):
    available: bool


class Keys(ForCharger):
    keys: tuple[Name, ...] = ()


class Setting(ForCharger):
    key: Name
    value: str


Body = TypeVar("Body", bound=BaseModel)


async def read_bytes(request: Request) -> bytes:
    data = bytearray()
    try:
        async with asyncio.timeout(READ_S):
            async for chunk in request.stream():
                data += chunk
                if len(data) > MAX_BYTES:
                    raise HTTPException(413, f"body: is longer than {MAX_BYTES} bytes")
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, f"body: did not arrive in {READ_S} s") from None
    return bytes(data)


async def read_body(request: Request, shape: type[Body]) -> Body:
    """Raises InputError, whose text never repeats a value: it may be a password."""
    data = await read_bytes(request)
    try:
        return shape.model_validate_json(data)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"]
        if first["type"] == "extra_forbidden":
            cause = f"unknown field; the fields are {', '.join(shape.model_fields)}"
        raise InputError(".".join(map(str, first["loc"])) or "body", cause) from None
