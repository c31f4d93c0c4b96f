"""The routes for the staff's keys and the audit log."""

from typing import Annotated, cast

from fastapi import APIRouter, Depends, Query, Request

from controller.model.errors import InputError
from controller.model.times import format_time
from controller.people.accounts import Accounts
from controller.people.roles import StaffRole
from controller.texts import Text
from controller.texts.fields import field_name
from controller.web import people_shapes as shapes
from controller.web.access import admin, note
from controller.web.audit_wording import in_words
from controller.web.bodies import read_body, takes
from controller.web.language import Translated


def staff_routes(accounts: Accounts) -> APIRouter:
    routes = APIRouter(prefix="/api", tags=["staff"], dependencies=[Depends(admin)])

    @routes.get("/staff", summary="List the staff")
    async def staff() -> list[shapes.Staff]:
        zone = accounts.site.zone
        return [
            shapes.Staff(
                name=who.name, role=who.role, language=who.language, key_made=format_time(at, zone)
            )
            for who, at in accounts.staff()
        ]

    @routes.post(
        "/staff",
        summary="Give someone a key, and end their last",
        openapi_extra=takes(shapes.NewStaff),
    )
    async def add(request: Request) -> shapes.StaffKey:
        body = await read_body(request, shapes.NewStaff)
        last = accounts.key_of(body.name)
        role = body.role or (last and cast("StaffRole", last.role))
        if role is None:
            cause = "is needed for someone who has no key yet"
            raise InputError("role", cause, Text("Fill in “{field}”.", field=field_name("role")))
        is_chosen = "language" in body.model_fields_set
        language = last.language if last and not is_chosen else body.language
        key = await accounts.staff_key(body.name, role, language)
        note(request, Text.joined(", ", [body.name, field_name(role)]))
        return shapes.StaffKey(name=body.name, role=role, key=key)

    @routes.post(
        "/staff/remove",
        summary="End someone's key and logins",
        openapi_extra=takes(shapes.ForStaff),
    )
    async def remove(request: Request) -> list[shapes.Staff]:
        body = await read_body(request, shapes.ForStaff)
        await accounts.dismiss(body.name)
        note(request, body.name)
        return await staff()

    @routes.get("/audit", summary="Read the audit log, the latest first")
    async def audit(
        words: Translated,
        limit: Annotated[int, Query(ge=1, le=1000)] = 100,
        before: Annotated[int | None, Query(ge=1, le=2**53, description="An entry's id.")] = None,
    ) -> list[shapes.AuditEntry]:
        zone = accounts.site.zone
        return [
            shapes.AuditEntry(
                **words.texts_in(entry) | {"at": format_time(entry["at"], zone)},
                detail_in_words=in_words(entry["detail"], words, zone),
            )
            for entry in await accounts.audit(limit, before)
        ]

    return routes
