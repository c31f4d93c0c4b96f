"""fairamp resident, staff and audit: the register and the keys, through the running daemon."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

from controller.cli.dry_run import NOTHING_SAVED, DryRun, effect_lines
from controller.cli.language import LanguageOption
from controller.cli.output import AsJson, SitePath, ask_daemon, show, tell
from controller.cli.resident_import import import_residents
from controller.model.errors import InputError
from controller.system.terminal import raw

residents = Typer(help="Keep the register of residents.", no_args_is_help=True)
staff = Typer(help="Give out and end the staff's keys.", no_args_is_help=True)


class Role(StrEnum):
    ADMIN = "admin"
    BILLING = "billing"


Id = Annotated[str, Argument(metavar="RESIDENT", help="The resident's id.")]
StaffName = Annotated[str, Argument(metavar="NAME", help="As the audit log is to show it.")]
Name = Annotated[str | None, Option(help="For statements.")]
When = Annotated[str | None, Option(help="A date such as 2026-01-15, or a time with its offset.")]
Tag = Annotated[str | None, Option(help="An RFID tag.")]
Space = Annotated[str | None, Option(help="The id of a parking space's charger.")]
Group = Annotated[str | None, Option(help="The group whose rates they pay.")]
Email = Annotated[str | None, Option(help="Where statements are sent.")]
Iban = Annotated[str | None, Option(help="The account for direct debits.")]
MandateId = Annotated[str | None, Option(help="The reference on the signed mandate.")]
MandateDate = Annotated[str | None, Option(help="The day of its signature, such as 2026-01-15.")]


@residents.command("list")
def list_residents(site: SitePath, as_json: AsJson = False) -> None:
    """List residents, with their tags and spaces."""
    answer = ask_daemon(site, as_json, "GET", "residents")
    show(answer, [line for entry in answer for line in _described(entry)], as_json)


@residents.command()
def add(
    site: SitePath,
    resident: Id,
    name: Name = None,
    tag: Annotated[list[str] | None, Option(help="An RFID tag. May be repeated.")] = None,
    space: Annotated[list[str] | None, Option(help="A charger's id. May be repeated.")] = None,
    language: LanguageOption = None,
    since: When = None,
    group: Group = None,
    email: Email = None,
    iban: Iban = None,
    mandate_id: MandateId = None,
    mandate_date: MandateDate = None,
    dry_run: DryRun = False,
    as_json: AsJson = False,
) -> None:
    """Add a resident, who can charge at once."""
    fields = {
        "name": name,
        "tags": tag,
        "spaces": space,
        "language": language,
        "since": since,
        "group": group,
    }
    details = _details(email=email, iban=iban, mandate_id=mandate_id, mandate_date=mandate_date)
    _change(site, as_json, "residents", dry_run=dry_run, resident=resident, **fields, **details)


residents.command("import")(import_residents)


@residents.command()
def edit(
    site: SitePath,
    resident: Id,
    name: Name = None,
    language: LanguageOption = None,
    since: When = None,
    stays: Annotated[bool, Option("--stays", help="Undo a move out.")] = False,
    group: Group = None,
    group_since: Annotated[
        str | None, Option(help="When the group begins. By default, now.")
    ] = None,
    email: Email = None,
    iban: Iban = None,
    mandate_id: MandateId = None,
    mandate_date: MandateDate = None,
    same_person: Annotated[
        bool,
        Option(
            "--same-person",
            help="Go on using the e-mail address and bank details under a new name.",
        ),
    ] = False,
    dry_run: DryRun = False,
    as_json: AsJson = False,
) -> None:
    """Change a resident's details. An empty group, e-mail address or bank detail is removed."""
    body = _given(dry_run=dry_run, resident=resident, name=name, language=language, since=since)
    body |= _details(group=group, group_since=group_since)
    body |= _details(email=email, iban=iban, mandate_id=mandate_id, mandate_date=mandate_date)
    body |= ({"until": None} if stays else {}) | ({"same_person": True} if same_person else {})
    answer = ask_daemon(site, as_json, "PATCH", "residents", body)
    for warning in answer["warnings"]:
        tell(f"warning: {warning}")
    show(answer, _described(answer), as_json)


@residents.command()
def give(
    site: SitePath,
    resident: Id,
    tag: Tag = None,
    space: Space = None,
    since: When = None,
    until: When = None,
    take_over: Annotated[bool, Option("--take-over", help="Even if another holds it.")] = False,
    dry_run: DryRun = False,
    as_json: AsJson = False,
) -> None:
    """Give a resident a tag or a parking space."""
    fields = {"tag": tag, "space": space, "since": since, "until": until, "take_over": take_over}
    _change(site, as_json, "residents/give", dry_run=dry_run, resident=resident, **fields)


@residents.command()
def take_back(
    site: SitePath,
    resident: Id,
    tag: Tag = None,
    space: Space = None,
    at: When = None,
    dry_run: DryRun = False,
    as_json: AsJson = False,
) -> None:
    """Take a tag or a parking space back."""
    fields = {"tag": tag, "space": space, "at": at}
    _change(site, as_json, "residents/take-back", dry_run=dry_run, resident=resident, **fields)


@residents.command()
def swipes(site: SitePath, as_json: AsJson = False) -> None:
    """List the unknown tags that were shown in the last hour."""
    answer = ask_daemon(site, as_json, "GET", "swipes")
    show(answer, [f"{each['at']}  {each['charger']}  {each['tag']}" for each in answer], as_json)


@residents.command()
def link(
    site: SitePath,
    resident: Id,
    qr: Annotated[bool, Option("--qr", help="Also draw its QR code.")] = False,
    as_json: AsJson = False,
) -> None:
    """Make a personal link. The resident's last one ends."""
    answer = ask_daemon(site, as_json, "POST", "residents/link", {"resident": resident})
    show(answer, [answer["url"]], as_json)
    if answer["url"].startswith(("http://127.", "http://[::1]", "http://localhost")):
        tell("note: this link works only on this machine; set http.public_url for phones")
    if answer["works_from"]:
        tell(f"note: this link begins to work with their move in, at {answer['works_from']}")
    if qr and not as_json:
        import segno

        segno.make_qr(answer["url"]).terminal(raw(sys.stdout))


@residents.command()
def revoke(site: SitePath, resident: Id, as_json: AsJson = False) -> None:
    """End a personal link."""
    _change(site, as_json, "residents/revoke", resident=resident)


@residents.command()
def move_out(
    site: SitePath, resident: Id, at: When = None, dry_run: DryRun = False, as_json: AsJson = False
) -> None:
    """End a resident's stay, and with it their tags, spaces and link."""
    _change(site, as_json, "residents/move-out", dry_run=dry_run, resident=resident, at=at)


@residents.command()
def erase(
    site: SitePath,
    resident: Id,
    yes: Annotated[bool, Option("--yes", help="It cannot be undone.")] = False,
    dry_run: DryRun = False,
    as_json: AsJson = False,
) -> None:
    """Erase a former resident's personal data. Totals stay whole."""
    if not (yes or dry_run):
        cause = "is needed, because an erasure cannot be undone; --dry-run lists their open bills"
        raise InputError("--yes", cause)
    body = {"resident": resident, "dry_run": dry_run}
    answer = ask_daemon(site, as_json, "POST", "residents/erase", body)
    for key, state in (("open_months", "still open"), ("unpaid_months", "not marked as paid")):
        if answer[key]:
            tell(f"warning: their bill is {state} for {', '.join(answer[key])}")
    for file in answer["pending_files"]:
        tell(f"warning: debit file {file} is not due yet; an erasure ends its download")
    done = f"erased; their energy and bills are now {answer['pseudonym']}'s"
    show(answer, [NOTHING_SAVED if dry_run else done], as_json)


@staff.command("list")
def list_staff(site: SitePath, as_json: AsJson = False) -> None:
    """List the staff."""
    answer = ask_daemon(site, as_json, "GET", "staff")
    show(answer, [f"{each['name']}: {each['role']}" for each in answer], as_json)


@staff.command("add")
def add_staff(
    site: SitePath,
    name: StaffName,
    role: Annotated[
        Role | None,
        Option(help="billing opens only the bills. Without it, a renewal keeps theirs."),
    ] = None,
    language: LanguageOption = None,
    as_json: AsJson = False,
) -> None:
    """Print a new key, only this once. That person's last one ends."""
    answer = ask_daemon(
        site, as_json, "POST", "staff", _given(name=name, role=role, language=language)
    )
    show(answer, [answer["key"]], as_json)


@staff.command("remove")
def remove_staff(site: SitePath, name: StaffName, as_json: AsJson = False) -> None:
    """End someone's key and logins."""
    show(ask_daemon(site, as_json, "POST", "staff/remove", {"name": name}), ["removed"], as_json)


def audit(
    site: SitePath,
    limit: Annotated[int, Option(help="How many entries; 1000 at most.")] = 100,
    as_json: AsJson = False,
) -> None:
    """Show who changed what, the latest first."""
    answer = ask_daemon(site, as_json, "GET", f"audit?limit={limit}")
    keys = ("at", "who", "action", "resident", "detail")
    show(answer, ["  ".join(filter(None, map(each.get, keys))) for each in answer], as_json)


def _given(**fields: object) -> dict[str, object]:
    return {key: value for key, value in fields.items() if value is not None}


def _details(**fields: str | None) -> dict[str, object]:
    return {key: value or None for key, value in _given(**fields).items()}


def _change(site: Path, as_json: bool, route: str, **fields: object) -> None:
    answer = ask_daemon(site, as_json, "POST", route, _given(**fields))
    show(answer, _described(answer), as_json)


def _described(entry: dict[str, Any]) -> list[str]:
    from controller.model.residents import CONTACT_KEYS

    def dates(span: dict[str, Any]) -> str:
        return "".join(f", {key} {span[key]}" for key in ("since", "until") if span.get(key))

    name = f" ({entry['name']})" if entry["name"] else ""
    return [
        f"{entry['id']}{name}: {entry['state']}{dates(entry)}",
        *(f"  {kind} {e[kind]}{dates(e)}" for kind in ("tag", "space") for e in entry[f"{kind}s"]),
        *(f"  group {e['group'] or 'none'}{dates(e)}" for e in entry["group_changes"]),
        *(f"  {key} {entry[key]}" for key in CONTACT_KEYS if entry[key]),
        *(f"  {key} not used: entered for {who}" for key, who in entry["unconfirmed"].items()),
        *(f"  guest {each['name']} ({each['id']}){dates(each)}" for each in entry["guests"]),
        *([f"  link made {entry['link_made']}"] if entry["link_made"] else []),
        *effect_lines(entry.get("effect")),
    ]
