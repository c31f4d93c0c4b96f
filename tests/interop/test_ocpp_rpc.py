"""Someone else's client, npm's ocpp-rpc in strict mode, against `fairamp run`."""

import asyncio
import json
import os
import subprocess
from pathlib import Path

import httpx
import pytest

from simulators.bench import nine_chargers
from tests.support.outside import FAIRAMP, fairamp, npm_package, program

PACKAGE = "ocpp-rpc@2.2.1"
CHARGER = Path(__file__).with_name("charger.js")
TOKEN, PASSWORD = "token-of-the-interop-test", "password-of-CP1"
SITE = """
site = {{ name = "interop" }}
ocpp = {{ port = {ocpp_port} }}
http = {{ port = {http_port}, admin_token = "{token}" }}
planner = {{ objective = "asap" }}
circuit = [{{ id = "main", limit_a = 32 }}]
charger = [{{ id = "CP1", circuit = "main", password = "{password}", max_discharge_a = 16 }}]
resident = [{{ id = "1A", tags = ["TAG1"] }}]
"""
COMMON = {
    *("SetChargingProfile", "ClearChargingProfile", "SendLocalList"),
    *("UnlockConnector", "Reset", "ChangeAvailability", "UpdateFirmware"),
}
CALLS = {
    "ocpp1.6": {
        *("GetConfiguration", "ChangeConfiguration", "GetDiagnostics"),
        *("RemoteStartTransaction", "RemoteStopTransaction"),
    },
    "ocpp2.0.1": {
        *("GetVariables", "SetVariables", "GetBaseReport", "GetLog"),
        *("RequestStartTransaction", "RequestStopTransaction"),
    },
}
CALLS["ocpp2.1"] = CALLS["ocpp2.0.1"] | {"NotifyAllowedEnergyTransfer"}
ORDERS = {
    "get": {},
    "set": {"key": "OCPPCommCtrlr.HeartbeatInterval", "value": "60"},
    "send-tags": {},
    "availability": {"available": True},
    "start": {"resident": "1A"},
    "unlock": {},
    "reset": {},
    "firmware": {"url": "https://files.example/2.bin", "retries": 2},
    "diagnostics": {"url": "ftp://files.example/logs/", "since": "2026-01-01T00:00:00Z"},
    "stop": {},
}


@pytest.fixture(scope="module")
def node_modules(tmp_path_factory):
    return npm_package(PACKAGE, tmp_path_factory.mktemp("npm"))


@pytest.fixture
async def daemon(tmp_path):
    site, ports = tmp_path / "site.toml", {"ocpp_port": nine_chargers.free_port()}
    ports["http_port"] = nine_chargers.free_port()
    site.write_text(SITE.format(token=TOKEN, password=PASSWORD, **ports))
    process = await asyncio.create_subprocess_exec(*FAIRAMP, "run", site)
    try:
        await nine_chargers.listening(ports["ocpp_port"], process)
        yield site, *ports.values()
    finally:
        if process.returncode is None:
            process.terminate()
        await process.wait()


async def give_orders(http_port):
    """The charger turns some down. What counts is that each was valid, and so was answered."""
    async with httpx.AsyncClient(
        base_url=f"http://127.0.0.1:{http_port}/api/charger/",
        headers={"Authorization": f"Bearer {TOKEN}"},
        timeout=60,
        trust_env=False,
    ) as http:
        for name, body in ORDERS.items():
            answer = await http.post(name, json={"charger": "CP1", **body})
            assert answer.status_code in (200, 409), (name, answer.text)


@pytest.mark.parametrize("protocol", CALLS)
async def test_a_strict_client_completes_a_session(node_modules, daemon, protocol):
    site, ocpp_port, http_port = daemon
    arguments = [f"ws://127.0.0.1:{ocpp_port}", "CP1", PASSWORD, protocol, "TAG1"]
    charger = await asyncio.create_subprocess_exec(
        *(program("node"), CHARGER, *arguments),
        stdout=subprocess.PIPE,
        env=os.environ | {"NODE_PATH": str(node_modules)},
    )
    heard = []
    try:
        async with asyncio.timeout(120):
            async for line in charger.stdout:
                heard.append(json.loads(line))
                assert "invalid" not in heard[-1]
                if "charging" in heard[-1]:
                    await give_orders(http_port)
            assert await charger.wait() == 0
    finally:
        if charger.returncode is None:
            charger.kill()
            await charger.wait()
    assert {"verdict": "Accepted"} in heard
    assert {line.get("answered") for line in heard} >= COMMON | CALLS[protocol]
    ledger = await asyncio.to_thread(fairamp, "sessions", site, "--json")
    [session] = json.loads(ledger.stdout)
    assert (session["resident"], session["energy_kwh"]) == ("1A", 0.025)
    assert session["end"]
