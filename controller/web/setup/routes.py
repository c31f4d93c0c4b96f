"""The routes of the guide's later steps, which the dashboard shows."""

import asyncio

from fastapi import APIRouter, Depends, Request
from pydantic import Field

from controller.chargers.adoption import charger_url
from controller.people.accounts import Accounts
from controller.system.addresses import reachable_hosts
from controller.texts import Text
from controller.web.access import admin, note
from controller.web.bodies import Strict, read_body, takes
from controller.web.setup.progress import Outcome, Progress, Step, read_progress, write_progress


class Guide(Progress):
    charger_urls: list[str] = Field(
        description="One for each of this machine's addresses. A charger adds its id at the end."
    )


class Advance(Strict):
    """What is not sent stays as it is."""

    steps: dict[Step, Outcome] = Field(default_factory=dict)
    finished: bool | None = None


def setup_routes(accounts: Accounts) -> APIRouter:
    routes = APIRouter(prefix="/api", tags=["dashboard"], dependencies=[Depends(admin)])
    writing = asyncio.Lock()

    @routes.get("/setup", summary="How far the set-up guide has come")
    async def guide() -> Guide:
        site = accounts.site
        progress = await asyncio.to_thread(read_progress, site.site.state_dir)
        urls = [charger_url(site, "", host) for host in reachable_hosts(site.ocpp.host)]
        return Guide(**progress.model_dump(), charger_urls=urls)

    @routes.patch(
        "/setup",
        summary="Mark steps of the guide as done or skipped, or the guide as finished",
        openapi_extra=takes(Advance),
    )
    async def advance(request: Request) -> Guide:
        body, state_dir = await read_body(request, Advance), accounts.site.site.state_dir
        async with writing:
            old = await asyncio.to_thread(read_progress, state_dir)
            finished = old.finished if body.finished is None else body.finished
            new = Progress(finished=finished, steps=old.steps | body.steps)
            await asyncio.to_thread(write_progress, state_dir, new)
        if finished and not old.finished:
            note(request, Text("finished"))
        return await guide()

    return routes
