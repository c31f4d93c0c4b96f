"""For tests of the running daemon: a small site, a bare charger and a clock moved by hand."""

import asyncio
import base64
import itertools
import json
import time
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from urllib.parse import quote

import httpx
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from controller.daemon.clock import SystemClock
from controller.model.times import format_time

PATIENCE_S = 60
TOKEN = "open-sesame"
PASSWORD = "charger-password"
TAG = "TAG-OF-1A"


def write_site(folder, extra="", *, name="garage", charger="CP01", main="", http_port=0):
    path = folder / "site.toml"
    path.write_text(f"""
[site]
name = "{name}"
state_dir = "state"
[ocpp]
port = 0
[http]
port = {http_port}
admin_token = "{TOKEN}"
[guard]
settle_s = 1
min_run_s = 0
min_pause_s = 0
[[circuit]]
id = "main"
limit_a = 32
{main}
[[charger]]
id = "{charger}"
circuit = "main"
password = "{PASSWORD}"
[[resident]]
id = "1A"
tags = ["{TAG}"]
{extra}
""")
    return path


def write_prices(folder, dear_hours=4, dear=0.4):
    """Dear for the next hours and cheap after them. Returns the site file's section."""
    hour = time.time() // 3600 * 3600
    rows = [
        f"{format_time(hour + n * 3600)},{dear if n <= dear_hours else 0.05}" for n in range(-1, 48)
    ]
    (folder / "series.csv").write_text("\n".join(["time,import_price", *rows, ""]))
    return '[series]\nfile = "series.csv"\n'


def in_hours(hours):
    return format_time(time.time() + hours * 3600)


async def until(condition):
    """The condition's first true value."""
    async with asyncio.timeout(PATIENCE_S):
        while True:
            if value := condition():
                return value
            await asyncio.sleep(0.01)


async def get(port, path, authorization=f"Bearer {TOKEN}"):
    headers = {"Authorization": authorization} if authorization else {}
    async with httpx.AsyncClient(trust_env=False, verify=False, timeout=PATIENCE_S) as client:
        return await client.get(f"http://127.0.0.1:{port}{path}", headers=headers)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


class SettableClock(SystemClock):
    error_s = 0

    def now(self):
        return time.time() + self.error_s


class ManualClock:
    def __init__(self, now):
        self._now = now
        self._moved = asyncio.Event()

    def now(self):
        return self._now

    async def sleep(self, seconds):
        end = self._now + seconds
        while self._now < end:
            await self._moved.wait()

    def move_to(self, instant):
        self._now = instant
        self._moved.set()
        self._moved = asyncio.Event()


class BareCharger:
    """Speaks OCPP 1.6 frame by frame, accepts everything, and notes its session's limits."""

    def __init__(self, socket):
        self.limits = []
        self._socket = socket
        self._ids = itertools.count()
        self._answers = {}

    @property
    def limit(self):
        return self.limits[-1] if self.limits else None

    async def call(self, action, **payload):
        key = str(next(self._ids))
        await self._socket.send(json.dumps([2, key, action, payload]))
        kind, _, *rest = await until(lambda: self._answers.get(key))
        assert kind == 3, rest
        return rest[0]

    async def status(self, status):
        await self.call("StatusNotification", connectorId=1, errorCode="NoError", status=status)

    async def boot(self):
        await self.call("BootNotification", chargePointVendor="Test", chargePointModel="Bare")
        await self.status("Available")

    async def plug_in(self):
        await self.status("Preparing")
        answer = await self.call(
            "StartTransaction", connectorId=1, idTag=TAG, meterStart=1000, timestamp=in_hours(0)
        )
        await self.status("Charging")
        return answer["transactionId"]

    async def listen(self):
        with suppress(ConnectionClosed):
            async for text in self._socket:
                frame = json.loads(text)
                if frame[0] == 2:
                    reply = self._obey(*frame[2:])  # A string is the code of an error.
                    kind, *rest = (4, reply, "", {}) if isinstance(reply, str) else (3, reply)
                    await self._socket.send(json.dumps([kind, frame[1], *rest]))
                else:
                    self._answers[frame[1]] = frame

    def _obey(self, action, payload):
        profile = payload.get("csChargingProfiles", {})
        if profile.get("chargingProfilePurpose") == "TxProfile":
            self.limits.append(profile["chargingSchedule"]["chargingSchedulePeriod"][0]["limit"])
        return {} if action == "GetConfiguration" else {"status": "Accepted"}


@asynccontextmanager
async def bare_charger(port, name="CP01"):
    secret = base64.b64encode(f"{name}:{PASSWORD}".encode()).decode()
    async with connect(
        f"ws://127.0.0.1:{port}/{quote(name, safe='')}",
        subprotocols=["ocpp1.6"],
        additional_headers={"Authorization": f"Basic {secret}"},
        proxy=None,
        open_timeout=PATIENCE_S,
    ) as socket:
        charger = BareCharger(socket)
        task = asyncio.create_task(charger.listen())
        try:
            yield charger
        finally:
            task.cancel()
