"""The routes for the site file. They only translate: `service.py` does the work."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, HTTPException, Query, Request

from controller.config.editing.audit_words import audit_words
from controller.config.editing.schema import site_keys
from controller.config.meters import FORMATS
from controller.model.errors import InputError
from controller.model.json_fields import Json
from controller.texts import Text, Translator
from controller.web.access import Admin, admin, note
from controller.web.bodies import read_bytes
from controller.web.language import Translated
from controller.web.queries import only_known_keys
from controller.web.replies import JsonReply
from controller.web.settings import shapes
from controller.web.settings.readers import Reader
from controller.web.settings.service import SiteSettings

MOST_BYTES = 1_000_000
PATCH_BODY = {
    "required": True,
    "content": {"application/json": {"schema": {"type": "object", "properties": {}}}},
}

DryRun = Annotated[bool, Query(description="Only show what it would do.")]
IfMatch = Annotated[str | None, Header(description="The ETag of GET /api/site.")]


async def _reader(request: Request, caller: Admin) -> Reader:
    return Reader(caller.name, getattr(request.state, "csrf", ""))


Reading = Annotated[Reader, Depends(_reader)]


def settings_routes(settings: SiteSettings, restart: Callable[[], Awaitable[None]]) -> APIRouter:
    routes = APIRouter(
        prefix="/api", tags=["settings"], dependencies=[Depends(admin), Depends(only_known_keys)]
    )

    @routes.get(
        "/site", summary="The site file, with its secrets masked", response_model=dict[str, Any]
    )
    async def site(reader: Reading) -> JsonReply:
        data, tag = await settings.shown(reader)
        return JsonReply(data, headers={"ETag": f'"{tag}"'})

    @routes.patch(
        "/site",
        summary="Change the site file by a JSON merge patch, and put it in force",
        response_model=shapes.SiteChanged,
        openapi_extra={"requestBody": PATCH_BODY},
    )
    async def patch(
        request: Request,
        reader: Reading,
        words: Translated,
        dry_run: DryRun = False,
        if_match: IfMatch = None,
    ) -> JsonReply:
        body = await _patch_of(request)
        changed = await settings.patch(body, reader, _tag(if_match), dry_run=dry_run)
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
        reader: Reading,
        words: Translated,
        dry_run: DryRun = False,
        if_match: IfMatch = None,
    ) -> JsonReply:
        changed = await settings.undo(id, reader, _tag(if_match), dry_run=dry_run)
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
    note(request, audit_words(changed["changes"]))
    headers = {"ETag": f'"{changed.pop("tag")}"'}
    return JsonReply(words.texts_in(changed), headers=headers)
