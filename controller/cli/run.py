"""fairamp run"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class LogLevel(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


def run(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    log_level: Annotated[
        LogLevel, typer.Option(case_sensitive=False, help="The least that is logged.")
    ] = LogLevel.INFO,
    setup: Annotated[
        bool,
        typer.Option("--setup", help="If SITE does not exist, serve the guide that writes it."),
    ] = False,
    setup_host: Annotated[
        str, typer.Option(help="The address on which the guide listens.")
    ] = "0.0.0.0",
    setup_port: Annotated[int, typer.Option(min=0, max=65535, help="The guide's port.")] = 8080,
) -> None:
    """Run the daemon until SIGTERM or Ctrl-C. SIGHUP reloads the site file."""
    import os
    import signal

    # Until the daemon handles these signals, SIGHUP would end it and SIGTERM would look like a
    # crash.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))

    # The arrays here are tiny, and each BLAS thread would only cost memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    from controller.config.loading import load_site
    from controller.daemon.logs import configure_logs
    from controller.model.site.http import HttpSection
    from controller.system.private_file import is_absent

    configure_logs(log_level)
    is_first_run = setup and is_absent(site)
    start = HttpSection(host=setup_host, port=setup_port) if is_first_run else load_site(site)

    from controller.daemon.process import serve

    raise typer.Exit(serve(start, site.absolute()))
