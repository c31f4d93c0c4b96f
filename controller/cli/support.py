"""`fairamp support`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def support(
    site_file: Annotated[Path, Argument(metavar="SITE", help="The site file.")],
    output: Annotated[Path, Option(metavar="FILE", help="The archive to write.")] = Path(
        "fairamp-support.zip"
    ),
) -> None:
    """Write one archive for a bug report, without secrets or tags."""
    from controller.cli.support_bundle import write_bundle

    write_bundle(site_file, output)
    print(output)
