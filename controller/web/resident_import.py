"""The route that takes a spreadsheet of residents."""

import asyncio
from collections.abc import Iterator
from datetime import tzinfo
from typing import Annotated, Literal

from fastapi import APIRouter, Request
from pydantic import Base64Bytes, BaseModel, Field

from controller.imports.resident_list import MOST_BYTES, ResidentList, read_residents, refusal
from controller.imports.text import is_workbook
from controller.model.errors import InputError
from controller.model.residents import ResidentRegister
from controller.model.site.read_options import ReadOptions
from controller.model.times import format_time
from controller.people.accounts import Accounts
from controller.people.importing import FieldChange, Import
from controller.people.matching import Answer
from controller.people.store.audit import thing_words
from controller.system.subprocesses import run_in_subprocess
from controller.texts import Text, Translator, translator
from controller.texts.fields import field_name, field_value
from controller.web.access import note
from controller.web.bodies import MAX_BYTES, read_body, takes
from controller.web.dry_runs import save_or_preview
from controller.web.language import asked_language
from controller.web.people_shapes import Change, Line, Previewed, When, instant

RESIDENT_IMPORTED, RESIDENT_MOVED_OUT = "resident imported", "resident moved out"
"""The audit log's actions for each resident, since an entry can name only one."""


class Spreadsheet(Change):
    content: Annotated[Base64Bytes, Field(description="The CSV or xlsx file, in base64.")]
    name: Line = Field(default="the spreadsheet", description="The file's name, for messages.")
    since: When = None
    take_over: bool = Field(default=False, description="Even tags and spaces that others hold.")
    column: dict[str, str] = Field(default={}, description="The file's header for our columns.")
    ignore: list[str] = Field(default=[], description="The headers of columns not to be read.")
    sheet: str | None = Field(default=None, description="Read only this sheet of a workbook.")
    dates: Literal["day-first", "month-first"] | None = None
    answers: dict[str, Answer] = Field(default={}, description="By flat, whom its row is about.")
    list_faults: bool = Field(
        default=False, description="In a dry run, answer with `faults` and not with status 400."
    )


class ImportedField(BaseModel):
    field: str = Field(
        description="A field of the resident, tag or space for a new one, or replaces for the "
        "tenant who moves out."
    )
    before: str | None = Field(description="For a tag or a space, the resident who held it.")
    after: str


class ImportedResident(BaseModel):
    resident: str
    changes: list[ImportedField]


class MovedOut(BaseModel):
    id: str
    name: str | None
    until: str


class ReadColumn(BaseModel):
    heading: str
    example: str
    holds: str | None = Field(description="Our name for it. Null if it is not understood.")


class RowQuestion(BaseModel):
    flat: str = Field(description="Its key in `answers`.")
    text: str
    choices: list[Answer]
    answer: Answer | None = Field(description="Null until it is answered.")


class ImportedResidents(Previewed):
    added: list[ImportedResident]
    changed: list[ImportedResident]
    unchanged: list[str]
    moved_out: list[MovedOut] = Field(description="Those whom a new tenant replaces.")
    warnings: list[str]
    faults: list[str] = Field(description="Besides the questions that have no answer.")
    questions: list[RowQuestion]
    columns: list[ReadColumn]
    sheets: list[str] = Field(description="Those of a workbook.")


def add_import(routes: APIRouter, accounts: Accounts) -> None:
    @routes.post(
        "/residents/import",
        summary="Add and change residents from a spreadsheet, all or nothing",
        openapi_extra=takes(Spreadsheet),
    )
    async def import_residents(request: Request) -> ImportedResidents:
        body = await read_body(request, Spreadsheet, MOST_BYTES * 4 // 3 + MAX_BYTES)
        site = accounts.site
        since = instant("since", body.since, site.zone, accounts.now())
        reading = ReadOptions(column=body.column, sheet=body.sheet, dates=body.dates)
        arguments = (
            body.name,
            body.content,
            reading,
            body.ignore,
            {each.id for each in site.chargers},
        )
        if is_workbook(body.content):  # It may unpack to far more than the daemon should hold.
            listed = await run_in_subprocess(body.name, read_residents, *arguments)
        else:
            listed = await asyncio.to_thread(read_residents, *arguments)
        # A long list takes too long to work out in the control loop.
        old = accounts.register
        work = await asyncio.to_thread(
            Import, old, listed, site, since, body.answers, take_over=body.take_over
        )
        answer = _answer(listed, work, site.zone, translator(asked_language(request) or "en"))
        if work.faults:
            if not (body.dry_run and body.list_faults):
                raise refusal(body.name, work.faults)
            request.state.dry_run = True
            return answer

        def edit(register: ResidentRegister) -> ResidentRegister:
            if register != old:
                raise InputError(body.name, Text("the register has just changed; try again"))
            return work.register

        _, answer.effect = await save_or_preview(accounts, request, body, edit)
        caller = request.state.caller
        for action, detail, id in () if body.dry_run else _audit_entries(work, answer.moved_out):
            accounts.record(caller.role, caller.name, action, detail, id)
        counts = {"added": len(answer.added), "changed": len(answer.changed)}
        note(request, Text("Added: {added}. Changed: {changed}.", **counts))
        return answer


def _answer(
    listed: ResidentList, work: Import, zone: tzinfo, words: Translator
) -> ImportedResidents:
    answer = ImportedResidents(
        added=[],
        changed=[],
        unchanged=[],
        moved_out=[
            MovedOut(id=each.id, name=each.name, until=format_time(each.until, zone))
            for each in work.moved_out
        ],
        warnings=[words.text(each) for each in dict.fromkeys(work.warnings)],
        faults=[words.text(each.text) for each in work.faults if not each.is_question],
        questions=[
            RowQuestion(
                flat=id,
                text=words.text(
                    Text.joined(": ", [listed.residents[id].place, each.question or ""])
                ),
                choices=list(each.choices),
                answer=each.answer,
            )
            for id, each in work.questions.items()
        ],
        columns=[ReadColumn(**each._asdict()) for each in listed.columns.values()],
        sheets=listed.sheets,
    )
    for id, each in work.outcomes.items():
        if each.is_new or each.changes:
            entry = ImportedResident.model_validate(each, from_attributes=True)
            (answer.added if each.is_new else answer.changed).append(entry)
        else:
            answer.unchanged.append(id)
    return answer


def _audit_entries(work: Import, moved_out: list[MovedOut]) -> Iterator[tuple[str, str, str]]:
    for person in moved_out:
        yield RESIDENT_MOVED_OUT, field_value("until", person.until), person.id
    for id, each in work.outcomes.items():
        own = [_for_audit(c) for c in each.changes if c.field != "replaces"]
        if each.is_new or own:
            yield RESIDENT_IMPORTED, Text.joined(", ", own), id


def _for_audit(change: FieldChange) -> str:
    """Without personal details."""
    if change.field == "tag":
        return thing_words("tag", change.after)
    is_quoted = change.field in ("space", "group")
    return field_value(change.field, change.after) if is_quoted else field_name(change.field)
