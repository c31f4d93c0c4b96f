"""`fairamp run --setup` as a process, on loopback and on free ports."""

import re
from contextlib import asynccontextmanager

from tests.support.live import until
from tests.support.operated import running

FLAGS = ("--setup", "--setup-host", "127.0.0.1", "--setup-port", "0")
FIRST_STEP = {
    "name": "Calle Mayor 12",
    "installer": "Ana",
    "language": "es",
    "timezone": "Europe/Madrid",
    "limit_a": 63,
    "ocpp_port": 0,
}


@asynccontextmanager
async def awaiting_setup(site, *options, **env):
    """The process, and the address of its guide."""
    async with running(site, *FLAGS, *options, **env) as run:
        await until(lambda: run.logged("setup") or run.process.returncode is not None)
        assert run.logged("setup"), run.log.read_text()
        yield run, run.logged("setup")[0]["url"].removesuffix("/")


def latest_code(run):
    return run.logged("setup")[-1]["code"]


async def admit(client, code):
    """Spends the code, as the page does."""
    assert (await client.post("/api/setup/code", json={"code": code})).status_code == 204
    page = (await client.get("/")).text
    client.headers["X-CSRF-Token"] = re.search(r'name="csrf-token" content="(\w+)"', page)[1]
