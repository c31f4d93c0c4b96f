"""`fairamp backup`, `fairamp restore` and `fairamp start-afresh`."""

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from controller.model.errors import InputError

if TYPE_CHECKING:
    from controller.ledger.restoring import Replaced

SiteFile = Annotated[Path, Argument(metavar="SITE", help="The site file.")]


def backup(site_file: SiteFile) -> None:
    """Make a verified copy of the ledger now, and print its path."""
    from controller.config.loading import load_site
    from controller.daemon.clock import SystemClock
    from controller.ledger import backups

    site = load_site(site_file, secrets=False)
    clock = SystemClock.of(site)
    print(backups.back_up(site, clock.now(), rotate=clock.trusted))


def restore(
    site_file: SiteFile,
    file: Annotated[Path, Argument(metavar="FILE", help="The backup, or a downloaded zip file.")],
    rollback: Annotated[
        bool,
        Option(
            "--rollback",
            help="Drop what happened since, except running sessions, erasures, mail and payments.",
        ),
    ] = False,
) -> None:
    """Replace the ledger with a backup and all that has happened since. Stop the daemon first."""
    from controller.backups.archive import ledger_in
    from controller.config.loading import load_site
    from controller.daemon.clock import SystemClock
    from controller.people import restoring

    site = load_site(site_file, secrets=False)
    clock = SystemClock.of(site)
    with ledger_in(file, site.site.state_dir) as ledger:
        replaced = restoring.restore(site, ledger, time.time(), rollback=rollback, name=file.name)
    if not clock.trusted:  # The files just written would otherwise vouch for the date.
        clock.save()
    print(f"Rolled back to {file}." if rollback else f"Restored {file}.")
    if replaced.sessions:
        print(f"Sessions that the backup lacked and that are kept: {replaced.sessions}.")
    if replaced.kept and not rollback:
        print("To undo what has happened since the backup, use --rollback.")
    _tell(replaced)


def start_afresh(
    site_file: SiteFile,
    yes: Annotated[bool, Option("--yes", help="Confirm it.")] = False,
) -> None:
    """Put the ledger aside, and begin an empty one. Stop the daemon first."""
    from controller.config.loading import load_site
    from controller.people import restoring

    site = load_site(site_file, secrets=False)
    if not yes:
        cause = "the new ledger has no sessions, bills, keys or links; add --yes to go on"
        raise InputError("start-afresh", cause)
    replaced = restoring.start_afresh(site, time.time())
    print("The ledger is empty now. The backups are left as they were.")
    _tell(replaced)


def _tell(replaced: "Replaced") -> None:
    if replaced.kept:
        print(f"The ledger that it replaced is kept as {replaced.kept}.")
    for month in replaced.reopened:
        print(
            f"warning: {month} is open again, but its debit files, payments and sent mail are "
            "kept. Closing it again will not repeat them; check it for differences then.",
            file=sys.stderr,
        )
    if replaced.unrecorded:
        print(f"warning: {replaced.unrecorded}", file=sys.stderr)
