"""For tests that operate a daemon: its process, its commands, and a charger of either version."""

import asyncio
import base64
import json
import os
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from urllib.parse import quote

import httpx
from typer.testing import CliRunner
from websockets.asyncio.client import connect

from controller.cli.main import build_app
from controller.config.loading import load_site
from controller.daemon.clock import SystemClock
from controller.daemon.service import Daemon
from controller.model.errors import InputError
from simulators.bench.nine_chargers import free_port as free_port
from tests.support.live import PASSWORD, PATIENCE_S, TAG, TOKEN, BareCharger, in_hours, until
from tests.support.outside import FAIRAMP


class Run:
    def __init__(self, process, log):
        self.process = process
        self.log = log

    def logged(self, event):
        lines = [json.loads(line) for line in self.log.read_text().split("\n")[:-1]]
        return [line for line in lines if line["event"] == event]

    async def ready(self):
        await until(lambda: self.logged("ready") or self.process.returncode is not None)
        assert self.logged("ready"), self.log.read_text()
        return self.logged("ready")[0]

    def solver_pid(self):
        for stat in Path("/proc").glob("[0-9]*/stat"):
            with suppress(OSError):
                if stat.read_text().rpartition(") ")[2].split()[1] == str(self.process.pid):
                    return int(stat.parent.name)
        return None

    async def status(self):
        await until(lambda: self.process.returncode is not None)
        return self.process.returncode


@asynccontextmanager
async def running(site, *options, command=FAIRAMP, **env):
    log = site.with_name("log")
    with log.open("w") as stderr:
        process = await asyncio.create_subprocess_exec(
            *command, "run", site, *options, stderr=stderr, env=os.environ | env
        )
    try:
        yield Run(process, log)
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()


def daemon_of(path):
    return Daemon(load_site(path), SystemClock(), site_file=path)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


async def command(*args):
    """The exit status, standard output and standard error. Quicker than a process of its own."""
    result = await asyncio.to_thread(CliRunner().invoke, build_app(), [*map(str, args)])
    if isinstance(result.exception, InputError):
        return 2, result.stdout, str(result.exception)
    assert isinstance(result.exception, SystemExit | None), result.exception
    return result.exit_code, result.stdout, result.stderr


def api(port, token=TOKEN):
    return httpx.AsyncClient(
        base_url=f"http://127.0.0.1:{port}/api",
        headers={"Authorization": f"Bearer {token}"},
        trust_env=False,
        verify=False,
        timeout=PATIENCE_S,
    )


class Charger16(BareCharger):
    """Notes every call, and gives the `replies` that a test sets."""

    def __init__(self, socket):
        super().__init__(socket)
        self.calls = []
        self.replies = {"UnlockConnector": {"status": "Unlocked"}}

    def told(self, *actions):
        return [payload for action, payload in self.calls if action in actions]

    async def report(self, *amps):
        values = [
            {"measurand": "Current.Import", "phase": f"L{n + 1}", "value": str(each)}
            for n, each in enumerate(amps)
        ]
        sample = {"timestamp": in_hours(0), "sampledValue": values}
        await self.call("MeterValues", connectorId=1, meterValue=[sample])

    def _obey(self, action, payload):
        self.calls.append((action, payload))
        if action == "GetConfiguration":
            return {"configurationKey": [{"key": "Colour", "readonly": False, "value": "blue"}]}
        usual = super()._obey(action, payload)
        return self.replies.get(action, usual)


class Charger201(Charger16):
    async def boot(self):
        station = {"model": "Bare", "vendorName": "Test"}
        await self.call("BootNotification", reason="PowerUp", chargingStation=station)
        await self.status("Available")

    async def status(self, status):
        where = {"evseId": 1, "connectorId": 1}
        await self.call(
            "StatusNotification", timestamp=in_hours(0), connectorStatus=status, **where
        )

    async def plug_in(self):
        await self.status("Occupied")
        await self.call(
            "TransactionEvent",
            eventType="Started",
            timestamp=in_hours(0),
            triggerReason="Authorized",
            seqNo=0,
            transactionInfo={"transactionId": "tx-1", "chargingState": "Charging"},
            idToken={"idToken": TAG, "type": "ISO14443"},
            evse={"id": 1, "connectorId": 1},
        )
        return "tx-1"

    def _obey(self, action, payload):
        self.calls.append((action, payload))
        profile = payload.get("chargingProfile", {})
        if profile.get("chargingProfilePurpose") == "TxProfile":
            self.limits.append(profile["chargingSchedule"][0]["chargingSchedulePeriod"][0]["limit"])
        if action in ("GetVariables", "SetVariables"):
            name = f"{action[:3].lower()}Variable"
            results = [_variable(each) for each in payload[f"{name}Data"]]
            return {f"{name}Result": results}
        return self.replies.get(action, {"status": "Accepted"})


def _variable(asked):
    result = {"component": asked["component"], "variable": asked["variable"]}
    if "attributeValue" in asked:
        return result | {"attributeStatus": "Accepted"}
    if asked["variable"]["name"] == "Colour":
        return result | {"attributeStatus": "Accepted", "attributeValue": "blue"}
    return result | {"attributeStatus": "UnknownVariable"}


@asynccontextmanager
async def booted(port, name="CP01", password=PASSWORD, version="ocpp1.6"):
    secret = base64.b64encode(f"{name}:{password}".encode()).decode()
    async with connect(
        f"ws://127.0.0.1:{port}/{quote(name, safe='')}",
        subprotocols=[version],
        additional_headers={"Authorization": f"Basic {secret}"},
        proxy=None,
        open_timeout=PATIENCE_S,
    ) as link:
        charger = (Charger16 if version == "ocpp1.6" else Charger201)(link)
        task = asyncio.create_task(charger.listen())
        try:
            await charger.boot()
            yield charger
        finally:
            task.cancel()
