"""A real hub on a real ledger, and a bare charger that says exactly what a test tells it to."""

import asyncio
import base64
import json
import time
from contextlib import asynccontextmanager, closing, suppress
from datetime import UTC, datetime
from itertools import count
from urllib.parse import quote

from ocpp.messages import MessageType, get_validator
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from controller.chargers.hub import ChargerHub
from controller.chargers.ocpp.connection.rpc import Timeouts
from controller.ledger.ledger import Ledger
from controller.model.events import LeasesRecalled
from controller.model.site import Site
from controller.snapshot.snapshot import Snapshot

PASSWORD = "open-sesame"
BOOT = {"chargePointVendor": "ExampleCo", "chargePointModel": "Box1"}
BOOTS = {
    "1.6": BOOT,
    "2.0.1": {"reason": "PowerUp", "chargingStation": {"vendorName": "ExampleCo", "model": "Box2"}},
}
BOOTS["2.1"] = BOOTS["2.0.1"]
WAIT_S = 30


class Clock:
    """Real time, but its sleepers wake only when the test says so."""

    def __init__(self):
        self.alarm = asyncio.Event()
        self.ahead_s = 0

    def now(self):
        return time.time() + self.ahead_s

    async def sleep(self, seconds):
        await self.alarm.wait()


def make_site(chargers=({"id": "CP1"},), state_dir="state", **ocpp):
    return Site.model_validate(
        {
            "site": {"name": "garage", "state_dir": state_dir},
            "ocpp": {"port": 0, **ocpp},
            "circuit": [{"id": "main", "limit_a": 63}],
            "charger": [{"circuit": "main", "password": PASSWORD, **each} for each in chargers],
            "resident": [{"id": "1A", "tags": ["TAG1"]}],
        }
    )


def iso(instant):
    return datetime.fromtimestamp(int(instant), UTC).isoformat().replace("+00:00", "Z")


def basic(user, password):
    key = password if isinstance(password, bytes) else password.encode()
    return {"Authorization": "Basic " + base64.b64encode(f"{user}:".encode() + key).decode()}


async def until(condition):
    async with asyncio.timeout(WAIT_S):
        while not (found := condition()):  # noqa: ASYNC110
            await asyncio.sleep(0.005)
    return found


class Charger:
    """`answer(action, payload)` gives a reply's payload, an error code, or None for silence."""

    def __init__(self, socket, answer):
        self.socket = socket
        self.version = (socket.subprotocol or "ocpp1.6").lower().removeprefix("ocpp")
        self.answer = answer
        self.frames = []
        self.replies = asyncio.Queue()
        self.ids = count()

    def calls(self, action=None):
        return [f for f in self.frames if f[0] == 2 and action in (None, f[2])]

    async def listen(self):
        with suppress(ConnectionClosed):
            async for text in self.socket:
                frame = json.loads(text)
                self.frames.append(frame)
                if frame[0] != 2:
                    self.replies.put_nowait(frame)
                elif isinstance(reply := self.answer(*frame[2:]), str):
                    await self.socket.send(json.dumps([4, frame[1], reply, "", {}]))
                elif reply is not None:
                    await self.socket.send(json.dumps([3, frame[1], reply]))

    async def raw(self, data, **options):
        await self.socket.send(data, **options)
        return await asyncio.wait_for(self.replies.get(), WAIT_S)

    async def call(self, action, payload, unique_id=None):
        unique_id = unique_id or f"m{next(self.ids)}"
        reply = await self.raw(json.dumps([2, unique_id, action, payload]))
        assert reply[:2] == [3, unique_id], reply
        get_validator(MessageType.CallResult, action, self.version).validate(reply[2])
        return reply[2]

    async def start(self, **changes):
        said = {
            "connectorId": 1,
            "idTag": "TAG1",
            "meterStart": 1000,
            "timestamp": iso(time.time()),
        }
        return (await self.call("StartTransaction", said | changes))["transactionId"]

    async def meter(self, transaction, **values):
        names = {"wh": "Energy.Active.Import.Register", "a": "Current.Import"}
        samples = [{"measurand": names[key], "value": str(each)} for key, each in values.items()]
        entry = {"timestamp": iso(time.time()), "sampledValue": samples}
        said = {"connectorId": 1, "transactionId": transaction, "meterValue": [entry]}
        await self.call("MeterValues", said)


def accept(action, payload):
    return {"status": "Accepted"}


@asynccontextmanager
async def dial(port, name="CP1", *, answer=accept, boot=True, path=None, **options):
    options = {"subprotocols": ["ocpp1.6"], "additional_headers": basic(name, PASSWORD)} | options
    url = f"ws://127.0.0.1:{port}{path or '/' + quote(name, safe='')}"
    async with connect(url, proxy=None, ping_interval=None, close_timeout=1, **options) as socket:
        charger = Charger(socket, answer)
        listener = asyncio.create_task(charger.listen())
        try:
            if boot:
                await charger.call("BootNotification", BOOTS[charger.version])
            yield charger
        finally:
            listener.cancel()
        for _, _, action, payload in charger.calls():
            get_validator(MessageType.Call, action, charger.version).validate(payload)


def hub_of(site, ledger, hear, *timeouts):
    """With the snapshot wired as in the daemon, and `hear` in the place of the engine."""
    clock, writes = Clock(), ledger.writes
    snapshot = Snapshot.restore(writes._store, writes, site, clock.now())

    def emit(event):
        snapshot.note(event, clock.now())
        hear(event)

    for event in snapshot.as_events(site, clock.now()):
        hear(event)
    return ChargerHub(site, clock, ledger, snapshot.sessions, emit, *timeouts)


@asynccontextmanager
async def running_hub(state_dir, site=None, **timeouts):
    """Yields the hub and the list of all that it emits after LeasesRecalled."""
    events = []
    timeouts = {"boot_s": 60} | timeouts  # A slow machine must not look like a missing boot.
    with closing(Ledger.open(state_dir)) as ledger:
        site = site or make_site()
        site = site.model_copy(
            update={"site": site.site.model_copy(update={"state_dir": state_dir})}
        )
        async with hub_of(site, ledger, events.append, Timeouts(**timeouts)) as hub:
            hub.lease_recalled = of_kind(events, LeasesRecalled)[0]
            del events[: events.index(hub.lease_recalled) + 1]
            yield hub, events


def of_kind(events, *kinds):
    return [event for event in events if isinstance(event, kinds)]
