"""The routes of the register: residents, their tags, spaces and links."""

from functools import partial
from math import inf
from typing import Any

from fastapi import APIRouter, Depends, Request

from controller.model.errors import InputError
from controller.model.residents import (
    CONTACT_KEYS,
    Holding,
    Kind,
    Person,
    ResidentRegister,
    thing_of,
)
from controller.model.times import format_bound, format_time
from controller.people import details, register_changes
from controller.people.accounts import Accounts, Edit
from controller.people.guests import described
from controller.people.matching import flat_of, next_id
from controller.people.register_changes import known_group, known_space
from controller.people.store.audit import thing_words
from controller.texts import Text, translator
from controller.texts.fields import field_name, field_value
from controller.web import people_shapes as shapes
from controller.web.access import admin, note
from controller.web.assignments import add_assignments
from controller.web.bodies import read_body, takes
from controller.web.dry_runs import save_or_preview
from controller.web.language import asked_language
from controller.web.login_attempts import origin_of
from controller.web.people_shapes import instant
from controller.web.resident_import import add_import

GROUP_KEYS = ("group", "group_since")
QUOTED = ("since", "until", *GROUP_KEYS)
"""The fields whose values the audit log gives."""


def people_routes(accounts: Accounts) -> APIRouter:
    routes = APIRouter(prefix="/api", tags=["residents"], dependencies=[Depends(admin)])
    for add in (_add_stays, _add_holdings, _add_links, add_assignments, add_import):
        add(routes, accounts)
    return routes


def _add_stays(routes: APIRouter, accounts: Accounts) -> None:
    @routes.get("/residents", summary="List the residents: future, current and former")
    async def residents() -> list[shapes.Entry]:
        register = accounts.register
        return _entries(accounts, register, [p for p in register.people.values() if not p.erased])

    @routes.post("/residents", summary="Add a resident", openapi_extra=takes(shapes.NewResident))
    async def add(request: Request) -> shapes.ChangedEntry:
        body = await read_body(request, shapes.NewResident)
        since = instant("since", body.since, accounts.site.zone, accounts.now())
        things: list[tuple[Kind, str]] = [("tag", tag) for tag in body.tags]
        things += [("space", known_space(accounts.site, space)) for space in body.spaces]
        contact = body.model_dump(include=set(CONTACT_KEYS), exclude_none=True)
        person = Person(body.resident, body.name, body.language, since, **contact)
        person = person.in_group(known_group(accounts.site, body.group))

        def edit(register: ResidentRegister) -> ResidentRegister:
            register = register_changes.moved_in(register, person, accounts.site.zone)
            for kind, key in things:
                register = register_changes.given(register, Holding(kind, key, body.resident))
            return register

        told = [*(thing_words(*thing) for thing in things), *_quoted(body, "since", "group")]
        told += map(field_name, contact)
        return await _changed(accounts, request, body, edit, told)

    @routes.patch(
        "/residents",
        summary="Change a name, a language, a stay, a group, an e-mail address or bank details",
        openapi_extra=takes(shapes.Amendment),
    )
    async def amend(request: Request) -> shapes.ChangedEntry:
        body = await read_body(request, shapes.Amendment)
        fields = body.model_dump(exclude_unset=True, exclude={"resident", "dry_run"})
        for key, open_end in (("since", -inf), ("until", inf)):
            if key in fields:
                fields[key] = instant(key, fields[key], accounts.site.zone, open_end)
        told = [
            field_value(key, getattr(body, key)) if key in QUOTED else field_name(key)
            for key in fields
        ]
        if fields.keys() & GROUP_KEYS:
            fields = {key: value for key, value in fields.items() if key not in GROUP_KEYS}
            fields["rate_groups"] = _regrouped(accounts, body).rate_groups
        before = register_changes.person_in(accounts.register, body.resident)
        entry = await _changed(accounts, request, body, _amending(body.resident, fields), told)
        after = details.changed(before, **fields)
        warnings = [] if body.same_person else [*details.renaming_warnings(before, after)]
        words = translator(asked_language(request) or "en")
        entry.warnings = [
            words.text(each) for each in (*warnings, *details.warnings(before, after))
        ]
        return entry

    @routes.post("/residents/move-out", summary="End a stay", openapi_extra=takes(shapes.MoveOut))
    async def move_out(request: Request) -> shapes.ChangedEntry:
        body = await read_body(request, shapes.MoveOut)
        person, now = register_changes.person_in(accounts.register, body.resident), accounts.now()
        fields = {"until": instant("at", body.at, accounts.site.zone, min(person.until, now))}
        if body.at is None and person.since > now:  # A move in that is called off.
            fields["since"] = now
        edit = _amending(body.resident, fields)
        return await _changed(accounts, request, body, edit, _end(body.at))

    @routes.post(
        "/residents/erase",
        summary="Erase a former resident",
        openapi_extra=takes(shapes.ResidentChange),
    )
    async def erase(request: Request) -> shapes.Erased:
        body = await read_body(request, shapes.ResidentChange)
        request.state.dry_run = body.dry_run
        accounts.check_erasable(body.resident)
        unsettled = await accounts.previews.unsettled(body.resident)
        pseudonym = None if body.dry_run else await accounts.erase(body.resident)
        note(request, "", pseudonym)
        return shapes.Erased(pseudonym=pseudonym, **unsettled._asdict())


def _add_holdings(routes: APIRouter, accounts: Accounts) -> None:
    @routes.post(
        "/residents/give", summary="Give a tag or a space", openapi_extra=takes(shapes.Gift)
    )
    async def give(request: Request) -> shapes.ChangedEntry:
        body, zone = await read_body(request, shapes.Gift), accounts.site.zone
        kind, key = _named(body)
        since = instant("since", body.since, zone, accounts.now())
        until = instant("until", body.until, zone, inf)
        if until <= since:
            raise InputError(
                "until", "must be after since", Text("The end must be after the start.")
            )
        holding = Holding(
            kind, key if body.tag else known_space(accounts.site, key), body.resident, since, until
        )
        return await _changed(
            accounts,
            request,
            body,
            lambda register: register_changes.given(register, holding, take_over=body.take_over),
            [thing_words(kind, key), *_quoted(body, "since", "until")],
        )

    @routes.post(
        "/residents/take-back",
        summary="Take a tag or a space back",
        openapi_extra=takes(shapes.TakeBack),
    )
    async def take_back(request: Request) -> shapes.ChangedEntry:
        body = await read_body(request, shapes.TakeBack)
        kind, key = _named(body)
        at = instant("at", body.at, accounts.site.zone, accounts.now())

        def edit(register: ResidentRegister) -> ResidentRegister:
            register_changes.person_in(register, body.resident)
            after = register_changes.taken_back(register, body.resident, thing_of(kind, key), at)
            if after.holdings == register.holdings:
                raise InputError(
                    kind,
                    f"{body.resident!r} does not hold it from then on",
                    Text("It is not theirs after that day anyway."),
                )
            return after

        told = [thing_words(kind, key), *_end(body.at)]
        return await _changed(accounts, request, body, edit, told)

    @routes.get("/swipes", summary="List the unknown tags of the last hour, the latest first")
    async def swipes() -> list[shapes.ShownTag]:
        return [
            shapes.ShownTag(tag=tag, charger=charger, at=format_time(at, accounts.site.zone))
            for tag, charger, at in accounts.swipes()
        ]


def _add_links(routes: APIRouter, accounts: Accounts) -> None:
    shape = takes(shapes.ForResident)

    @routes.post(
        "/residents/link", summary="Make a personal link, and end the last", openapi_extra=shape
    )
    async def link(request: Request) -> shapes.PersonalLink:
        resident = (await read_body(request, shapes.ForResident)).resident
        url = await accounts.link(resident, origin_of(request, accounts.site.http))
        note(request, "", resident)
        since = accounts.register.people[resident].since
        works_from = format_time(since, accounts.site.zone) if since > accounts.now() else None
        return shapes.PersonalLink(url=url, qr=shapes.qr_code(url), works_from=works_from)

    @routes.post("/residents/revoke", summary="End a personal link", openapi_extra=shape)
    async def revoke(request: Request) -> shapes.Entry:
        resident = (await read_body(request, shapes.ForResident)).resident
        await accounts.revoke(resident)
        note(request, "", resident)
        return _entries(accounts, accounts.register, [accounts.register.people[resident]])[0]


async def _changed(
    accounts: Accounts, request: Request, body: shapes.ResidentChange, edit: Edit, told: list[str]
) -> shapes.ChangedEntry:
    register, effect = await save_or_preview(accounts, request, body, edit)
    note(request, Text.joined(", ", told), body.resident)
    (entry,) = _entries(accounts, register, [register_changes.person_in(register, body.resident)])
    return shapes.ChangedEntry(**dict(entry), effect=effect)


def _amending(resident: str, fields: dict[str, Any]) -> Edit:
    return lambda register: register_changes.edited(register, resident, **fields)


def _named(body: shapes.ForThing) -> tuple[Kind, str]:
    if body.tag and not body.space:
        return "tag", body.tag
    if body.space and not body.tag:
        return "space", body.space
    raise InputError("body", Text("give either a tag or a space"))


def _regrouped(accounts: Accounts, body: shapes.Amendment) -> Person:
    if "group" not in body.model_fields_set:
        raise InputError("group_since", "has no use without group")
    since = instant("group_since", body.group_since, accounts.site.zone, accounts.now())
    person = register_changes.person_in(accounts.register, body.resident)
    return person.in_group(known_group(accounts.site, body.group), since)


def _quoted(body: object, *keys: str) -> list[str]:
    return [field_value(key, getattr(body, key)) for key in keys if getattr(body, key)]


def _end(at: object) -> list[str]:
    return [field_value("until", at)] if at else []


def _entries(
    accounts: Accounts, register: ResidentRegister, persons: list[Person]
) -> list[shapes.Entry]:
    zone, now, links = accounts.site.zone, accounts.now(), accounts.links()
    text = partial(format_bound, zone=zone)
    by_end = sorted(register.people.values(), key=lambda each: each.until)
    last_tenants = {flat_of(each.id): each for each in by_end}
    entries = {
        person.id: shapes.Entry(
            id=person.id,
            name=person.name,
            language=person.language,
            since=text(person.since),
            until=text(person.until),
            state="former"
            if person.until <= now
            else "future"
            if person.since > now
            else "current",
            in_site_file=person.id in accounts.filed.people,
            next_tenant_id=next_id(person.id, max(person.until, now), zone, register.people)
            if person.until < inf and last_tenants[flat_of(person.id)].id == person.id
            else None,
            link_made=text(links.get(person.id, inf)),
            group=person.group_at(now),
            group_changes=[
                shapes.GroupChange(since=text(at), group=group) for at, group in person.rate_groups
            ],
            **person.contact_details,
            unconfirmed=person.unconfirmed,
            tags=[],
            spaces=[],
            guests=[],
        )
        for person in persons
    }
    for id, each in register.passes(now).items():
        if entry := entries.get(each.resident):
            entry.guests.append(shapes.GuestPass(**described(register, id, each, zone)))
    for each in register.holdings:
        if not each.guest and (entry := entries.get(each.resident)):
            since, until = text(each.since), text(each.until)
            if each.kind == "tag":
                entry.tags.append(shapes.HeldTag(tag=each.key, since=since, until=until))
            else:
                entry.spaces.append(shapes.HeldSpace(space=each.key, since=since, until=until))
    return list(entries.values())
