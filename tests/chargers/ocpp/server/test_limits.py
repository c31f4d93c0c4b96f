import asyncio
import json
import resource
import subprocess
import sys
from contextlib import AsyncExitStack, closing, suppress

import pytest
from structlog.testing import capture_logs
from websockets.exceptions import InvalidStatus

from controller.chargers.ocpp.connection import websocket
from controller.chargers.ocpp.connection.rate_limiter import RateLimiter
from controller.chargers.ocpp.messages import frames
from controller.chargers.ocpp.server import central_system, pending_sockets, refused_connections
from simulators.bench.load_client import LightCharger, password_of
from tests.support.hub import WAIT_S, dial, make_site, running_hub, until

TWO = ({"id": "CP1"}, {"id": "CP2"})


def beats(count):
    """Heartbeats as bytes on the wire, masked with zeros."""
    texts = [b'[2,"%d","Heartbeat",{}]' % number for number in range(count)]
    return b"".join(bytes([0x81, 0x80 | len(text), 0, 0, 0, 0]) + text for text in texts)


async def ended(reader):
    with suppress(ConnectionError):
        await asyncio.wait_for(reader.read(), WAIT_S)
    return True


async def knock(port, name, **options):
    with pytest.raises(InvalidStatus) as refusal:
        async with dial(port, name, **options):
            pass
    return refusal.value.response.status_code


def test_a_pace_lets_a_burst_through_and_refills():
    pace = RateLimiter(burst_s=2)
    assert [pace.spend(1, now=0) for _ in range(4)] == [0, 0, 1, 2]
    assert [pace.allows(1, now) for now in (2, 3, 3, 100, 100, 100)] == [0, 1, 0, 1, 1, 0]


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        ("[" * 31 + "]" * 31, None),
        ("[" * 32 + "]" * 32, "nested more than 32 deep"),
        ('{"a":' * 100_000, "nested more than 32 deep"),
        ('"' + "[" * 1000 + '"', None),
        ("[" + "{}," * 200_000 + "{}]", "more than 300000 values"),
        ('""' * 1_000_000, "more than 300000 values"),
    ],
    ids=range(6),
)
def test_nesting_and_values_are_bounded(payload, cause):
    data = f'[2,"7","DataTransfer",{payload}]'.encode()
    if cause is None:
        assert frames.parse(data).unique_id == "7"
        return
    with pytest.raises(frames.UnreadableError) as refusal:
        frames.parse(data)
    assert cause in refusal.value.error.description
    assert refusal.value.reply_to == "7"


async def test_a_stop_of_the_largest_size_is_taken(tmp_path):
    sample = {"value": "1000", "measurand": "Energy.Active.Import.Register", "unit": "Wh"}
    entry = {"timestamp": "2026-01-01T00:00:00Z", "sampledValue": [sample]}
    entries = [entry] * (frames.MAX_FRAME_BYTES // (len(json.dumps(entry)) + 2) - 2)
    async with running_hub(tmp_path) as (hub, _), dial(hub.port) as cp:
        stop = {"transactionId": await cp.start(), "meterStop": 1010, "transactionData": entries}
        await cp.call("StopTransaction", stop)
        assert (await hub.sessions())[0]["energy_kwh"] == 0.01


async def test_a_larger_frame_ends_the_socket(tmp_path):
    async with running_hub(tmp_path) as (hub, _), dial(hub.port) as cp:
        # Its header is enough.
        cp.socket.transport.write(b"\x81\xff" + (frames.MAX_FRAME_BYTES + 1).to_bytes(8) + bytes(4))
        await cp.socket.wait_closed()
        assert cp.socket.close_code == 1009


async def test_a_backlog_past_the_rate_is_slowed_and_none_of_it_lost(tmp_path, monkeypatch):
    monkeypatch.setattr(websocket, "BURST_S", 0.01)
    async with running_hub(tmp_path) as (hub, _), dial(hub.port) as cp:
        with capture_logs() as logs:
            cp.socket.transport.write(beats(400))
            await until(lambda: cp.replies.qsize() == 400)
        assert [cp.replies.get_nowait()[1] for _ in range(400)] == [str(n) for n in range(400)]
        assert [each["event"] for each in logs].count("charger slowed down") == 1


async def test_another_charger_goes_between_the_frames_of_a_flood(tmp_path):
    async with (
        running_hub(tmp_path, make_site(TWO)) as (hub, _),
        dial(hub.port) as flooder,
        dial(hub.port, "CP2") as other,
    ):
        flooder.socket.transport.write(beats(5000))
        await flooder.replies.get()
        await other.call("Heartbeat", {})
        assert flooder.replies.qsize() < 50
        flooder.socket.transport.abort()


async def test_pings_count_towards_the_rate(tmp_path, monkeypatch):
    monkeypatch.setattr(websocket, "BURST_S", 0.1)
    async with running_hub(tmp_path) as (hub, _), dial(hub.port) as cp:
        with capture_logs() as logs:
            cp.socket.transport.write(b"\x89\x80\0\0\0\0" * 300)
            await until(lambda: "charger slowed down" in [each["event"] for each in logs])
        await cp.call("Heartbeat", {})


async def test_a_charger_that_reconnects_without_end_must_wait(tmp_path, monkeypatch):
    monkeypatch.setattr(central_system, "CONNECTS_AT_ONCE", 2)
    monkeypatch.setattr(central_system, "CONNECT_EVERY_S", 1000)
    async with running_hub(tmp_path, make_site(TWO)) as (hub, _):
        for _ in range(3):  # Whoever lacks the password uses up nothing.
            assert await knock(hub.port, "CP1", additional_headers={}) == 401
        async with dial(hub.port), dial(hub.port) as last:
            assert await knock(hub.port, "CP1") == 429
            async with dial(hub.port, "CP2"):
                await last.call("Heartbeat", {})


async def test_idle_sockets_lock_no_charger_out(tmp_path, monkeypatch):
    monkeypatch.setattr(pending_sockets, "SPARE_SOCKETS", 9)
    monkeypatch.setattr(pending_sockets, "HANDSHAKE_S", 1000)
    async with running_hub(tmp_path) as (hub, _), AsyncExitStack() as stack:
        idle = [await asyncio.open_connection("127.0.0.1", hub.port) for _ in range(30)]
        for _, writer in idle:
            stack.enter_context(closing(writer))
        async with dial(hub.port):
            await until(lambda: sum(reader.at_eof() for reader, _ in idle) == 21)
        assert not idle[-1][0].at_eof()


@pytest.mark.parametrize("tls", [False, True])
async def test_a_handshake_has_its_time(tmp_path, monkeypatch, ours, tls):
    monkeypatch.setattr(pending_sockets, "HANDSHAKE_S", 0.05)
    site = make_site(tls=ours.issue("server") if tls else None)
    async with running_hub(tmp_path, site) as (hub, _):
        reader, writer = await asyncio.open_connection("127.0.0.1", hub.port)
        with closing(writer):
            assert await ended(reader)
        await until(lambda: hub._central._pending._count == 0)


async def test_a_long_request_is_cut_off(tmp_path, monkeypatch):
    monkeypatch.setattr(pending_sockets, "HANDSHAKE_S", 1000)
    async with running_hub(tmp_path) as (hub, _):
        reader, writer = await asyncio.open_connection("127.0.0.1", hub.port)
        with closing(writer):
            writer.write(b"GET /CP1 HTTP/1.1\r\n" + (b"X: " + b"x" * 1000 + b"\r\n") * 20)
            assert await ended(reader)


async def test_a_crowd_behind_one_address_all_come_in(tmp_path):
    crowd = [LightCharger(f"CP{number}") for number in range(300)]
    site = make_site([{"id": each.name, "password": password_of(each.name)} for each in crowd])
    async with running_hub(tmp_path, site) as (hub, _):
        await asyncio.gather(*(each.connect(hub.port) for each in crowd))
        await until(lambda: len(hub._central.links()) == len(crowd))


def test_the_limit_on_open_files_is_raised_as_far_as_it_may_be():
    hard = min(resource.getrlimit(resource.RLIMIT_NOFILE)[1], 1000)
    script = f"""
import resource
from controller.chargers.ocpp.server.pending_sockets import PendingSockets, RefusedConnections
from controller.chargers.ocpp.server.pending_sockets import PendingSockets, RefusedConnections
resource.setrlimit(resource.RLIMIT_NOFILE, (100, {hard}))
for chargers in (50, 800):
    PendingSockets(RefusedConnections()).set_capacity(chargers)
    print("soft", resource.getrlimit(resource.RLIMIT_NOFILE)[0])
"""
    said = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "soft 484" in said and f"soft {hard}" in said and "LimitNOFILE" in said


async def test_knocks_are_listed_until_the_charger_is_listed_or_comes_in(tmp_path):
    async with running_hub(tmp_path) as (hub, _):
        await knock(hub.port, "CP2")
        await knock(hub.port, "CP1", subprotocols=["mqtt"])
        await knock(hub.port, "CP2", subprotocols=["ocpp2.0.1", "ocpp1.6"])
        new, listed = hub.refused_connections()
        assert new.pop("first_seen") <= new.pop("last_seen")
        assert new == {
            "id": "CP2",
            "count": 2,
            "address": "127.0.0.1",
            "subprotocols": ["ocpp2.0.1", "ocpp1.6"],
            "cause": "not listed in the site file",
        }
        hub.reload(make_site(TWO))
        assert hub.refused_connections() == [listed]
        async with dial(hub.port):
            assert hub.refused_connections() == []


def test_knocks_fill_neither_memory_nor_the_log():
    heard = refused_connections.RefusedConnections()
    with capture_logs() as logs:
        for number in range(3000):
            heard.note(f"{number}\x1b" + "x" * 500, "127.0.0.1", ["y" * 500] * 50, "unlisted", 0)
    listed = heard.listed(make_site().zone)
    assert len(listed) == refused_connections.MAX_REFUSALS
    assert listed[0]["id"] == "2999\ufffd" + "x" * 123
    assert listed[0]["subprotocols"] == ["y" * 32] * 8
    assert (
        refused_connections.LINES_AT_ONCE - 1 <= len(logs) < 2 * refused_connections.LINES_AT_ONCE
    )
