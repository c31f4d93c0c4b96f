import asyncio
import socket

import pytest
from websockets.exceptions import InvalidStatus

from controller.model.errors import InputError
from controller.model.events import ChargerOffline, ChargerOnline
from tests.support.hub import BOOT, PASSWORD, basic, dial, make_site, running_hub, until

KEY = "00ff3a80c1"
CHARGERS = (
    {"id": "CP1"},
    {"id": "CP2", "password": "other"},
    {"id": "bay 3/a:ñ"},
    {"id": "HEX", "password": KEY},
    {"id": "OPEN", "password": None},
)
ONLINE, OFFLINE = ChargerOnline("CP1"), ChargerOffline("CP1")


async def status_of(tmp_path, name, require_password=True, **options):
    site = make_site(CHARGERS, require_password=require_password)
    async with running_hub(tmp_path, site) as (hub, events):
        try:
            async with dial(hub.port, name, **options):
                assert events == [ChargerOnline(name)]
        except InvalidStatus as refusal:
            assert events == []
            return refusal.response.status_code
    return 101


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("CP1", {"path": "/a/b/CP1/?x=1"}, 101),
        ("bay 3/a:ñ", {}, 101),
        ("HEX", {"additional_headers": basic("HEX", KEY)}, 101),
        ("HEX", {"additional_headers": basic("HEX", bytes.fromhex(KEY))}, 101),
        ("CP1", {"subprotocols": ["ocpp2.0.1", "OCPP1.6"]}, 101),
        ("CP1", {"subprotocols": ["mqtt"]}, 400),
        ("CP9", {}, 401),
        ("CP1", {"additional_headers": {}}, 401),
        ("CP1", {"additional_headers": basic("CP1", "wrong")}, 401),
        ("CP1", {"additional_headers": basic("CP2", "other")}, 401),
        ("CP1", {"additional_headers": basic("CP2", PASSWORD)}, 401),
        ("CP1", {"additional_headers": {"Authorization": "Basic a"}}, 401),
        ("OPEN", {"additional_headers": {}}, 401),
        ("OPEN", {"additional_headers": {}, "require_password": False}, 101),
        ("CP1", {"additional_headers": {}, "require_password": False}, 401),
        ("CP9", {"require_password": False}, 401),
    ],
)
async def test_who_comes_in(tmp_path, name, options, expected):
    assert await status_of(tmp_path, name, **options) == expected


async def test_the_newest_socket_wins_but_only_with_the_password(tmp_path):
    async with running_hub(tmp_path) as (hub, events), dial(hub.port) as old:
        with pytest.raises(InvalidStatus):
            async with dial(hub.port, additional_headers={}):
                pass
        await old.call("Heartbeat", {})
        async with dial(hub.port) as new:
            await old.socket.wait_closed()
            await new.call("Heartbeat", {})
            assert events == [ONLINE, OFFLINE, ONLINE]


async def test_nothing_is_sent_before_the_boot_reply_and_each_boot_is_announced(tmp_path):
    async with running_hub(tmp_path, boot_s=60) as (hub, events), dial(hub.port, boot=False) as cp:
        await asyncio.sleep(0.1)
        await cp.call("BootNotification", BOOT)
        await until(cp.calls)
        assert cp.frames[0][0] == 3
        await cp.call("BootNotification", BOOT)
        assert events == [ONLINE, ONLINE]


async def test_a_charger_that_says_nothing_is_online_after_a_short_wait(tmp_path):
    async with running_hub(tmp_path, boot_s=0.05) as (hub, events):
        async with dial(hub.port, boot=False) as cp:
            await until(lambda: cp.calls("TriggerMessage"))
        await until(lambda: events == [ONLINE, OFFLINE])


async def test_a_silent_link_is_noticed(tmp_path):
    timeouts = {"quiet_s": 0.1, "quiet_without_pongs_s": 1}
    async with running_hub(tmp_path, **timeouts) as (hub, events), dial(hub.port) as cp:
        cp.socket.transport.pause_reading()
        await until(lambda: OFFLINE in events)
        cp.socket.transport.abort()


async def test_a_charger_without_pongs_is_asked_for_a_heartbeat(tmp_path):
    async with (
        running_hub(tmp_path, quiet_s=0.05) as (hub, events),
        dial(hub.port, boot=False) as cp,
    ):
        send_frame = cp.socket.protocol.send_frame
        cp.socket.protocol.send_frame = lambda f: f.opcode.name == "PONG" or send_frame(f)
        await cp.call("BootNotification", BOOT)
        asked = {"requestedMessage": "Heartbeat"}
        await until(lambda: [call[3] for call in cp.calls()].count(asked) >= 3)
        assert events == [ONLINE]


async def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"{port}: cannot listen: Address already in use"):
            async with running_hub(tmp_path, make_site(port=port)):
                pass
