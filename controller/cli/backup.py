"""`fairamp backup` and `fairamp restore`."""

import time
from pathlib import Path
from typing import Annotated

from typer import Argument

SiteFile = Annotated[Path, Argument(metavar="SITE", help="The site file.")]


def backup(site_file: SiteFile) -> None:
    """Make a verified copy of the ledger now, and print its path."""
    from controller.config.loading import load_site
    from controller.ledger import backups

    print(backups.back_up(load_site(site_file, secrets=False), time.time()))


def restore(
    site_file: SiteFile,
    file: Annotated[Path, Argument(metavar="FILE", help="The backup.")],
) -> None:
    """Replace the ledger with a backup. Stop the daemon first."""
    from controller.config.loading import load_site
    from controller.ledger import backups

    site = load_site(site_file, secrets=False)
    replaced = backups.restore(site.site.state_dir, file, time.time())
    print(f"Restored {file}.")
    if replaced:
        print(f"The ledger that it replaced is kept as {replaced}.")
