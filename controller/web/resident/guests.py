"""The routes with which a resident makes, lists and ends their guests' passes."""

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from controller.people.guests import LONGEST_DAYS
from controller.people.resident_service import ResidentService
from controller.texts import Text
from controller.texts.fields import field_value
from controller.web.access import Resident, gate_of, note
from controller.web.bodies import Name, Strict, read_body, takes
from controller.web.garage_shapes import Done
from controller.web.login_attempts import origin_of
from controller.web.people_shapes import GuestPass, Line, instant, qr_code
from controller.web.resident.errors import explained, words_for


class Invitation(Strict):
    name: Line = Field(description="What the host calls the guest.")
    until: str = Field(
        max_length=40,
        description=f"A time, or a date: the local day's start. At most {LONGEST_DAYS} days ahead.",
    )
    tag: str | None = Field(
        default=None,
        pattern="^[!-~]{1,20}$",
        description="A card's number. Without it, the pass is a link.",
    )


class ForPass(Strict):
    id: Name


class NewPass(GuestPass):
    url: str | None = Field(description="The link, which is shown only this once.")
    qr: str | None = Field(description="Its QR code, as the data: URL of an SVG image.")


class GuestCar(BaseModel):
    session: int
    name: str
    charger: str
    connector: int
    start: str


class MyGuests(BaseModel):
    may_invite: bool = Field(description="It takes a tag or a space of one's own.")
    passes: list[GuestPass] = Field(description="Those that are valid now.")
    cars: list[GuestCar] = Field(description="Guests' open sessions, which the host may stop.")


def guest_routes(service: ResidentService) -> APIRouter:
    routes = APIRouter(prefix="/api/me/guests", tags=["resident"])

    @routes.get("", summary="My guests' passes and cars")
    async def guests(caller: Resident) -> MyGuests:
        return MyGuests(**service.guests.overview(caller.name))

    @routes.post(
        "",
        summary="Give a guest a link or a tag that ends by itself and is billed to me",
        openapi_extra=takes(Invitation),
    )
    async def invite(caller: Resident, request: Request) -> NewPass:
        with explained(words_for(service, caller.name, request)):
            body, url = await read_body(request, Invitation), None
            until = instant("until", body.until, service.site.zone, service.now())
            made = await service.guests.invite(caller.name, body.name, body.tag, until)
            if body.tag is None:
                origin = origin_of(request, service.site.http)
                url = await gate_of(request).accounts.guest_link(made["id"], origin)
        note(request, Text.joined(", ", [made["id"], field_value("until", made["until"])]))
        return NewPass(**made, url=url, qr=url and qr_code(url))

    @routes.post("/end", summary="End a guest's pass", openapi_extra=takes(ForPass))
    async def end(caller: Resident, request: Request) -> Done:
        with explained(words_for(service, caller.name, request)):
            id = (await read_body(request, ForPass)).id
            await service.guests.end(caller.name, id)
        note(request, id)
        return Done(ok=True)

    return routes
