"""A simulated charger against a scripted central system, over a real socket."""

import asyncio
import json
from types import SimpleNamespace

import pytest
from ocpp.messages import Call, CallResult, validate_payload
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

from controller.model.events import ConnectorId
from controller.model.site import Site
from simulators.garage.cars import CarSpec
from simulators.garage.clock import SteppedClock
from simulators.garage.drivers import Visit
from simulators.garage.garage import Garage
from simulators.garage.live import LiveGarage

T = 1_800_000_000
NOW = "2027-01-15T08:00:00Z"
WELCOME = {"idTagInfo": {"status": "Accepted"}}
SITE = {
    "site": {"name": "test"},
    "circuit": [{"id": "main", "limit_a": 40}],
    "charger": [{"id": "bay 1", "circuit": "main", "password": "secret"}],
}


class Central:
    def __init__(self, clock):
        self.clock, self.calls, self.knocks, self.open = clock, [], [], True
        self.results = asyncio.Queue()
        self.replies = {
            "BootNotification": {"status": "Accepted", "currentTime": NOW, "interval": 100},
            "Heartbeat": {"currentTime": NOW},
            "Authorize": WELCOME,
            "StartTransaction": {**WELCOME, "transactionId": 77},
        }

    def door(self, socket, request):
        self.knocks.append(self.clock.now() - T)
        return None if self.open else socket.respond(401, "")

    async def converse(self, socket):
        self.socket = socket
        try:
            async for text in socket:
                frame = json.loads(text)
                if frame[0] == 2:
                    self.calls.append(frame[2:])
                    await socket.send(json.dumps([3, frame[1], self.replies.get(frame[2], {})]))
                else:
                    self.results.put_nowait(frame)
        except ConnectionClosed:
            pass

    async def ask(self, action, **payload):
        await self.socket.send(json.dumps([2, "x", action, payload]))
        frame = await asyncio.wait_for(self.results.get(), 30)
        if frame[0] == 3:
            await validate_payload(CallResult("x", frame[2], action), "1.6")
        return frame[2]

    def sent(self, action):
        return [payload for name, payload in self.calls if name == action]


@pytest.fixture
async def rig():
    clock = SteppedClock(T)
    central = Central(clock)
    async with serve(
        central.converse, "127.0.0.1", 0, process_request=central.door, subprotocols=["ocpp1.6"]
    ) as server:
        url = f"ws://127.0.0.1:{server.sockets[0].getsockname()[1]}/ocpp/"
        live = LiveGarage(Garage(Site.model_validate(SITE), T), url, clock)
        live.expect(Visit(ConnectorId("bay 1", 1), "TAG", T + 10, T + 200, CarSpec(up_delay_s=0)))
        clock.busy = lambda: live.busy
        done = asyncio.Event()

        async def run():
            async with live.running():
                await done.wait()

        task = asyncio.create_task(run())
        yield SimpleNamespace(
            central=central,
            client=live.clients["bay 1"],
            connector=live.garage.stations["bay 1"].connectors[1],
            until=lambda seconds: clock.run_until(T + seconds),
        )
        done.set()
        await task
    for action, payload in central.calls:
        await validate_payload(Call("x", action, payload), "1.6")


def lease(**changes):
    periods = [{"startPeriod": 0, "limit": 10.1}, {"startPeriod": 30, "limit": 6}]
    schedule = {"startSchedule": NOW, "chargingRateUnit": "A", "chargingSchedulePeriod": periods}
    profile = {
        "chargingProfileId": 1,
        "transactionId": 77,
        "stackLevel": 0,
        "chargingProfilePurpose": "TxProfile",
        "chargingProfileKind": "Absolute",
        "chargingSchedule": schedule,
    }
    return {"connectorId": 1, "csChargingProfiles": profile | changes}


async def test_a_whole_session(rig):
    await rig.until(301)
    central = rig.central
    assert central.socket.request.path == "/ocpp/bay%201"
    assert central.socket.request.headers["Authorization"] == "Basic YmF5IDE6c2VjcmV0"
    assert [action for action, _ in central.calls if action != "StatusNotification"] == [
        *("BootNotification", "Authorize", "StartTransaction", *["MeterValues"] * 3),
        *("StopTransaction", "Heartbeat"),
    ]
    statuses = [p["status"] for p in central.sent("StatusNotification") if p["connectorId"]]
    assert statuses == ["Available", "Preparing", "Charging", "Finishing", "Available"]
    samples = central.sent("MeterValues")[0]["meterValue"][0]["sampledValue"]
    assert [sample["value"] for sample in samples] == ["184", "11040", "16.00", "16.00", "16.00"]
    stop = central.sent("StopTransaction")[0]
    assert (stop["transactionId"], stop["meterStop"], rig.client.invalid_frames) == (77, 583, 0)


async def test_a_session_made_offline_arrives_late_and_in_order(rig):
    rig.central.open = False
    await rig.until(250)
    assert rig.client.trouble == "refused with HTTP 401"
    knocks = rig.central.knocks
    assert knocks[1] <= 1 and 15 <= knocks[-1] - knocks[-2] <= 30
    rig.central.open = True
    await rig.until(290)
    assert [(action, p.get("transactionId")) for action, p in rig.central.calls[1:6]] == [
        ("StartTransaction", None),
        *[("MeterValues", 77)] * 3,
        ("StopTransaction", 77),
    ]
    assert rig.central.sent("StartTransaction")[0]["timestamp"] == "2027-01-15T08:00:10.000Z"


async def test_a_lost_link_keeps_the_profiles_and_needs_no_boot(rig):
    await rig.until(15)
    await rig.central.ask("SetChargingProfile", **lease())
    await rig.central.socket.close()
    async with asyncio.timeout(30):
        while rig.client.trouble is None:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
    await rig.until(20)
    assert (rig.client.trouble, rig.connector.current_a[0]) == (None, 10.1)
    assert (len(rig.central.knocks), len(rig.central.sent("BootNotification"))) == (2, 1)


async def test_profiles_are_set_reported_and_cleared(rig):
    await rig.until(15)
    ask = rig.central.ask
    assert await ask("SetChargingProfile", **lease(transactionId=78)) == {"status": "Rejected"}
    assert await ask("SetChargingProfile", **lease()) == {"status": "Accepted"}
    reply = await ask("GetCompositeSchedule", connectorId=1, duration=60, chargingRateUnit="W")
    periods = reply["chargingSchedule"]["chargingSchedulePeriod"]
    assert [(p["startPeriod"], p["limit"]) for p in periods] == [(0, 6969), (15, 4140)]
    await rig.until(33)
    assert rig.connector.current_a == (6, 6, 6)
    assert await ask("ClearChargingProfile", stackLevel=1) == {"status": "Unknown"}
    assert await ask("ClearChargingProfile") == {"status": "Accepted"}
    assert rig.connector.current_a == (16, 16, 16)


async def test_settings_and_triggers(rig):
    await rig.until(15)
    ask = rig.central.ask
    for key, value, status in [
        ("metervaluesampleinterval", "20", "Accepted"),
        ("MeterValueSampleInterval", "-1", "Rejected"),
        ("MeterValuesSampledData", "", "Rejected"),
        ("NumberOfConnectors", "2", "Rejected"),
        ("Colour", "red", "NotSupported"),
    ]:
        assert await ask("ChangeConfiguration", key=key, value=value) == {"status": status}
    assert await ask("GetConfiguration", key=["MeterValueSampleInterval", "Colour"]) == {
        "configurationKey": [{"key": "MeterValueSampleInterval", "readonly": False, "value": "20"}],
        "unknownKey": ["Colour"],
    }
    for number, status in ((2, "Rejected"), (1, "Accepted")):
        reply = await ask("TriggerMessage", requestedMessage="MeterValues", connectorId=number)
        assert reply == {"status": status}
    assert await ask("ClearCache") == "NotSupported"
    await rig.until(50)
    times = [p["meterValue"][0]["timestamp"][17:19] for p in rig.central.sent("MeterValues")]
    assert (times, rig.client.invalid_frames) == (["15", "30", "50"], 0)


@pytest.mark.parametrize("action", ["Authorize", "StartTransaction"])
async def test_a_refused_tag_gets_no_current(rig, action):
    rig.central.replies[action] = rig.central.replies[action] | {"idTagInfo": {"status": "Invalid"}}
    await rig.until(100)
    assert rig.connector.register_kwh == 0
    assert len(rig.central.sent("StopTransaction")) == (action == "StartTransaction")


@pytest.mark.parametrize(
    "text",
    [
        "{",
        b"[]",
        '[2, "y", "Heartbeat"]',
        '[3, "never asked", {}]',
        '[2, "y", "Dance", {}]',
        json.dumps([2, "y" * 37, "GetConfiguration", {}]),
        json.dumps([2, "y", "SetChargingProfile", lease(colour="red")]),
        json.dumps([2, "y", "SetChargingProfile", lease(validTo="2027-01-15T08:00:00")]),
        json.dumps([2, "y", "SetChargingProfile", lease()]).replace("10.1", "10.15"),
        json.dumps([2, "y", "SetChargingProfile", lease()]).replace("10.1", "NaN"),
    ],
)
async def test_an_invalid_frame_is_counted_and_changes_nothing(rig, text):
    await rig.until(15)
    await rig.central.socket.send(text)
    await (await rig.central.socket.ping())
    await rig.until(25)
    assert (rig.client.invalid_frames, rig.connector.current_a[0]) == (1, 16)


async def test_an_invalid_reply_is_counted_and_the_start_tried_three_times(rig):
    rig.central.replies["StartTransaction"] = WELCOME
    await rig.until(201)
    assert (len(rig.central.sent("StartTransaction")), rig.client.invalid_frames) == (3, 3)
    assert rig.central.sent("StopTransaction")[0]["transactionId"] == -1
