"""The routes for backups. A backup is only ever named, and never given as a path."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Request
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from controller.backups.service import BackupService
from controller.people.accounts import Accounts
from controller.web.access import Admin, admin, note
from controller.web.bodies import Strict, read_body, read_bytes, takes
from controller.web.language import Translated
from controller.web.queries import only_known_keys
from controller.web.trial_shapes import Remarked

PIECE_BYTES = 1 << 20
DOWNLOADED = "backup downloaded"
BINARY = {"schema": {"type": "string", "format": "binary"}}


class Named(BaseModel):
    name: str


class Uploaded(Named):
    bytes: int


class ListedBackup(Uploaded):
    made_at: str


class LastRestore(Remarked):
    id: str
    state: Literal["running", "done", "failed", "interrupted"]
    at: str


class Backups(BaseModel):
    folder: str
    backups: list[ListedBackup] = Field(description="The newest first.")
    last_restore: LastRestore | None = Field(description="If one was asked for in the last day.")


class Restoring(Strict):
    name: str = Field(description="Of a listed backup, or of an upload.")
    rollback: bool = Field(default=False, description="Drop what has happened since.")
    other_ledger: bool = Field(default=False, description="Accept a backup of another ledger.")
    dry_run: bool = Field(default=False, description="Only show what it would do.")


class Counts(BaseModel):
    sessions: int
    running: int
    residents: int
    closed_months: int


class RestorePlan(Remarked):
    id: str | None = Field(default=None, description="As in last_restore. Null in a dry run.")
    before: Counts
    after: Counts
    other_ledger: bool
    settings: dict[str, Any] | None = Field(
        default=None, description="In a dry run, those in an uploaded zip file. None is applied."
    )


def backup_routes(backups: BackupService, accounts: Accounts) -> APIRouter:
    routes = APIRouter(
        prefix="/api/backups",
        tags=["backups"],
        dependencies=[Depends(admin), Depends(only_known_keys)],
    )

    @routes.get("", summary="The backups, and the outcome of the last restore")
    async def listing(words: Translated) -> Backups:
        return Backups(**words.texts_in(await backups.listing()))

    @routes.post("", summary="Make a backup now")
    async def make(request: Request) -> Named:
        note(request, name := await backups.make())
        return Named(name=name)

    @routes.get(
        "/download",
        summary="A backup and the settings without their secrets, as a zip file",
        response_class=StreamingResponse,
        responses={200: {"content": {"application/zip": BINARY}}},
    )
    async def download(name: str, caller: Admin, words: Translated) -> StreamingResponse:
        file_name, pieces = await backups.download(name, words)
        accounts.record(caller.role, caller.name, DOWNLOADED, name)
        headers = {"Content-Disposition": f'attachment; filename="{file_name}"'}
        return StreamingResponse(pieces, headers=headers, media_type="application/zip")

    @routes.post(
        "/upload",
        summary="Upload a backup, in pieces of at most 1 MiB",
        openapi_extra={"requestBody": {"content": {"application/octet-stream": BINARY}}},
    )
    async def upload(
        request: Request,
        name: Annotated[str | None, Query(description="From the first piece's answer.")] = None,
        offset: Annotated[int, Query(ge=0, description="Where this piece begins.")] = 0,
    ) -> Uploaded:
        request.state.most_bytes = PIECE_BYTES
        request.state.dry_run = name is not None  # The audit log gets only the first piece.
        name, size = await backups.upload(name, offset, await read_bytes(request))
        note(request, name)
        return Uploaded(name=name, bytes=size)

    @routes.post("/restore", summary="Restore a backup", openapi_extra=takes(Restoring))
    async def restore(request: Request, caller: Admin, words: Translated) -> RestorePlan:
        """The daemon answers, and restarts for it. GET /api/backups then has the outcome."""
        body = await read_body(request, Restoring)
        request.state.dry_run = body.dry_run
        if body.dry_run:
            plan = await backups.preview(body.name, rollback=body.rollback)
        else:
            choices = {"rollback": body.rollback, "other_ledger": body.other_ledger}
            plan = await backups.restore(body.name, caller.name, **choices)
        note(request, body.name)
        return RestorePlan(**words.texts_in(plan))

    return routes
