import asyncio
import json
from random import Random

import aiomqtt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from structlog.testing import capture_logs

from controller.config.loading import load_site
from controller.control import views
from controller.daemon.service import Daemon
from controller.model.events import ConnectorId
from controller.model.times import format_time
from controller.mqtt.inbox import Inbox
from simulators.bench.fuzz import ODD_VALUES, mutated
from simulators.bench.fuzz_seeds import CONVERSATIONS, NOON, TRANSACTION, encoded
from simulators.bench.fuzz_target import play
from tests.support import live
from tests.support.hub import PASSWORD, dial

VALUES = st.sampled_from(ODD_VALUES) | st.integers() | st.floats() | st.text(max_size=8)
RAW = st.binary(max_size=60) | st.text('[]{}",:\\234 a', max_size=30).map(str.encode)
VERSIONS = pytest.mark.parametrize("version", CONVERSATIONS)
MESSAGES = [
    (
        "fairamp/garage/charger/CP01/1/need/set",
        {"energy_kwh": 9, "departure": format_time(NOON + 7200)},
    ),
    ("fairamp/garage/charger/CP01/1/need/set", {"charge_now": True}),
    ("fairamp/garage/limit/set", {"kw": 9, "until": format_time(NOON + 7200), "source": "grid"}),
    ("meter", {"current_a": [1, 2, 3], "power_kw": 1.4, "pv_kw": 0}),
]


@st.composite
def spoilt(draw, frames):
    """Valid frames with some values changed, and at times some bytes."""
    rng = Random(draw(st.integers(0, 2**32)))
    for odd in draw(st.lists(VALUES, min_size=1, max_size=8)):
        frames = mutated(frames, rng, odd) or [odd]
    said = encoded(frames)
    for raw in draw(st.lists(RAW, max_size=2)):
        index = rng.randrange(len(said))
        cut = rng.randrange(len(said[index]) + 1)
        said[index] = said[index][:cut] + raw + said[index][cut + rng.choice((0, 1, 9999)) :]
    return said


def examples(strategy, count):
    """For tests whose examples share one running daemon."""
    found = []

    @settings(max_examples=count)
    @given(strategy)
    def collect(example):
        found.append(example)

    collect()
    return found


@VERSIONS
@settings(max_examples=60)
@given(said=st.lists(RAW, max_size=5))
def test_raw_bytes_break_nothing(version, said):
    play(version, said)


@VERSIONS
@settings(max_examples=150)
@given(data=st.data())
def test_mutated_frames_break_nothing(version, data):
    play(version, data.draw(spoilt(CONVERSATIONS[version])))


def daemon_in(folder, clock):
    extra = f'[[charger]]\nid = "CP1"\ncircuit = "main"\npassword = "{PASSWORD}"'
    return Daemon(load_site(live.write_site(folder, extra)), clock)


@VERSIONS
async def test_another_charger_is_undisturbed(tmp_path, version):
    conversations = examples(spoilt(CONVERSATIONS[version]), 40)
    with capture_logs() as logs:
        async with (
            daemon_in(tmp_path, live.ManualClock(NOON)) as daemon,
            live.bare_charger(daemon.ocpp_port) as other,
            dial(daemon.ocpp_port, subprotocols=[version], boot=False) as fuzzed,
        ):
            await other.boot()
            theirs = b"%d" % await other.plug_in()
            before = await daemon.sessions()
            for said in conversations:
                for data in said:
                    await fuzzed.socket.send(data.replace(b"%d" % TRANSACTION, theirs), text=True)
                reply = await fuzzed.raw('[2,"last","Heartbeat",{}]')
                while reply[:2] != [3, "last"]:
                    assert reply[2] != "InternalError"
                    reply = await asyncio.wait_for(fuzzed.replies.get(), live.PATIENCE_S)
                assert "currentTime" in await other.call("Heartbeat")
            assert [s for s in await daemon.sessions() if s["charger"] == "CP01"] == before
            assert ConnectorId("CP01", 1) in daemon.engine.sessions
            fuzzed.frames.clear()
    assert [each for each in logs if each["log_level"] == "error" or "exc_info" in each] == []


async def test_mutated_mqtt_payloads_are_answered_and_break_nothing(tmp_path):
    meter = 'meter = { source = "mqtt", topic = "meter" }'
    site = load_site(live.write_site(tmp_path, "[mqtt]", main=meter))
    clock = live.ManualClock(NOON)
    async with (
        Daemon(site.model_copy(update={"mqtt": None}), clock) as daemon,
        live.bare_charger(daemon.ocpp_port) as charger,
    ):
        await charger.boot()
        await charger.plug_in()
        inbox, commands = Inbox(site, clock, daemon), 0
        for topic, valid in MESSAGES:
            for said in examples(spoilt([valid] * 4), 40):
                for payload in said:
                    inbox.receive(aiomqtt.Message(topic, payload, 0, False, 0, None))
                    commands += topic != "meter"
                    await asyncio.sleep(0)
                shown = daemon.status(), views.site(daemon.engine, clock.now())
                json.dumps(shown, allow_nan=False, ensure_ascii=False).encode()
        await live.until(lambda: inbox.results.qsize() == commands)
        results = [inbox.results.get_nowait()[1] for _ in range(commands)]
        json.dumps(results, allow_nan=False, ensure_ascii=False).encode()
        assert {result["ok"] for result in results} == {True, False}
        await inbox.close()
