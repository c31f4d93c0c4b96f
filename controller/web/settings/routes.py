"""The routes for the site file. They only translate: `service.py` does the work."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, HTTPException, Query, Request

from controller.config.editing.schema import site_keys
from controller.config.meters import FORMATS
from controller.model.errors import InputError
from controller.model.json_fields import Json
from controller.texts import Text, Translator
from controller.web.access import Admin, admin, note
from controller.web.bodies import read_bytes
from controller.web.language import Translated
from controller.web.replies import JsonReply
from controller.web.settings import shapes
from controller.web.settings.service import SiteSettings

MOST_BYTES = 1_000_000
MOST_NOTED = 30
PATCH_BODY = {
    "required": True,
    "content": {"application/json": {"schema": {"type": "object", "properties": {}}}},
}

DryRun = Annotated[bool, Query(description="Only show what it would do.")]
IfMatch = Annotated[str | None, Header(description="The ETag of GET /api/site.")]


def settings_routes(settings: SiteSettings, restart: Callable[[], Awaitable[None]]) -> APIRouter:
    routes = APIRouter(prefix="/api", tags=["settings"], dependencies=[Depends(admin)])

    @routes.get(
        "/site", summary="The site file, with its secrets masked", response_model=dict[str, Any]
    )
    async def site(caller: Admin) -> JsonReply:
        data, tag = await settings.shown(caller.name)
        return JsonReply(data, headers={"ETag": f'"{tag}"'})

    @routes.patch(
        "/site",
        summary="Change the site file by a JSON merge patch, and put it in force",
        response_model=shapes.SiteChanged,
        openapi_extra={"requestBody": PATCH_BODY},
    )
    async def patch(
        request: Request,
        caller: Admin,
        words: Translated,
        dry_run: DryRun = False,
        if_match: IfMatch = None,
    ) -> JsonReply:
        body = await _patch_of(request)
        changed = await settings.patch(body, caller.name, _tag(if_match), dry_run=dry_run)
        return _answer(request, changed, words, dry_run=dry_run)

    @routes.get(
        "/site/schema",
        summary="Whether the site file can be changed, and what each of its keys takes",
        response_model=shapes.SiteSchema,
    )
    async def schema(words: Translated) -> JsonReply:
        keys = {"tables": await asyncio.to_thread(site_keys), "meter_formats": FORMATS}
        return JsonReply(words.texts_in(await settings.state()) | keys)

    @routes.get(
        "/site/changes",
        summary="The last changes of the site file, the latest first",
        response_model=list[shapes.PastChange],
    )
    async def changes() -> JsonReply:
        return JsonReply(await settings.changes())

    @routes.post(
        "/site/changes/{id}/undo",
        summary="Undo one change of the site file",
        response_model=shapes.SiteChanged,
    )
    async def undo(
        id: int,
        request: Request,
        caller: Admin,
        words: Translated,
        dry_run: DryRun = False,
        if_match: IfMatch = None,
    ) -> JsonReply:
        changed = await settings.undo(id, caller.name, _tag(if_match), dry_run=dry_run)
        if changed is None:
            raise HTTPException(404, Text("That change is no longer kept."))
        return _answer(request, changed, words, dry_run=dry_run)

    @routes.post("/restart", summary="Stop and start again, for the keys that need that")
    async def start_again() -> shapes.Restarting:
        await settings.check_restart()
        await restart()
        return shapes.Restarting(ok=True)

    return routes


async def _patch_of(request: Request) -> object:
    request.state.most_bytes = MOST_BYTES
    try:
        return json.loads(await read_bytes(request))
    except (ValueError, RecursionError):
        raise InputError("body", Text("is not valid JSON")) from None


def _tag(header: str | None) -> str | None:
    """A proxy that compresses the reply marks its tag as weak, or adds a suffix."""
    if header is None or header == "*":
        return None
    return header.removeprefix("W/").strip('"').partition("-")[0]


def _answer(request: Request, changed: Json, words: Translator, *, dry_run: bool) -> JsonReply:
    request.state.dry_run = dry_run or not changed["changes"]  # It is left out of the audit log.
    # A resident's id must not be in the text. Their own entry says that they were edited.
    keys = (each["key"] for each in changed["changes"])
    names = list(dict.fromkeys(".".join(k[:1] + k[2:] if k[0] == "resident" else k) for k in keys))
    note(request, ", ".join(names[:MOST_NOTED]) + ", …" * (len(names) > MOST_NOTED))
    headers = {"ETag": f'"{changed.pop("tag")}"'}
    return JsonReply(words.texts_in(changed), headers=headers)
