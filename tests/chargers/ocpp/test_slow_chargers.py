"""Chargers that reply late, refuse a short meter interval, or send readings only when asked."""

import asyncio
import json

import pytest

from controller.chargers.ocpp.station.reply_time import ReplyTime
from controller.chargers.overload_stops import OverloadStops
from controller.model.commands import SetFallback, StopSession
from controller.model.events import (
    ChargerOffline,
    ChargerOnline,
    CommandAnswered,
    Outcome,
    SessionStarted,
)
from controller.model.fallback import Fallback
from tests.support.hub import BOOT, dial, of_kind, running_hub, until
from tests.support.picky import PLACE, SET, VERSIONS, Picky, bay_of

both = pytest.mark.parametrize("version", VERSIONS)
CHANGES = ("ChangeConfiguration", "SetVariables")
STOPS = ("RemoteStopTransaction", "RequestStopTransaction")
SIX = SetFallback(1, PLACE, Fallback.of(6))


def intervals_asked(cp):
    said = [call[3] for call in cp.calls() if call[2] in CHANGES and "Interval" in str(call)]
    return [int(each.get("value") or each["setVariableData"][0]["attributeValue"]) for each in said]


def readings_asked(cp):
    asked = [call[3]["requestedMessage"] for call in cp.calls("TriggerMessage")]
    return asked.count("MeterValues") + asked.count("TransactionEvent")


async def reply(cp, call, status="Accepted"):
    await cp.socket.send(json.dumps([3, call[1], {"status": status}]))


async def read(bay, amps):
    samples = [{"measurand": "Current.Import", "value": amps}]
    said = {"meterValue": [{"timestamp": bay.stamp(), "sampledValue": samples}]}
    if bay.cp.version == "1.6":
        await bay.cp.call("MeterValues", said | {"connectorId": 1})
    else:
        await bay.event("Updated", **said)


async def wait(bay, seconds):
    """Moves the clock, and wakes whoever sleeps on it."""
    bay.hub.clock.ahead_s += seconds
    bay.hub.clock.alarm.set()
    bay.hub.clock.alarm = asyncio.Event()
    await asyncio.sleep(0.005)
    await bay.idle()


@both
async def test_a_refused_meter_interval_is_retried_with_longer_ones(tmp_path, version):
    picky = Picky()

    def answer(action, said):
        too_short = "Interval" in str(said) and ("'10'" in str(said) or "'30'" in str(said))
        if too_short and version == "1.6":
            return {"status": "Rejected"}
        refusal = {"setVariableResult": [{"attributeStatus": "Rejected"}]}
        return refusal if too_short else picky(action, said)

    async with running_hub(tmp_path) as running, bay_of(running, version, answer) as bay:
        assert intervals_asked(bay.cp) == [10, 30, 60]


@both
async def test_set_up_survives_limits_that_overtake_it(tmp_path, version):
    """Each reply is held back until a limit has been sent after its call."""
    picky = Picky(settings={"ChargingScheduleMaxPeriods": "1"})

    def only_limits(action, said):
        return picky(action, said) if action == SET else None

    async with (
        running_hub(tmp_path, reply_s=600, setup_s=0.01) as running,
        bay_of(running, version, only_limits, settled=False) as bay,
    ):
        hub, cp, replied = bay.hub, bay.cp, set()
        while hub.busy:
            held = [call for call in cp.calls() if call[2] != SET and call[1] not in replied]
            answered = len(of_kind(bay.events, CommandAnswered))
            hub.send(SIX)
            await until(lambda n=answered: len(of_kind(bay.events, CommandAnswered)) > n)
            for call in held:
                replied.add(call[1])
                await cp.socket.send(json.dumps([3, call[1], picky(*call[2:])]))
            await cp.call("Heartbeat", {})
        actions = [call[2] for call in cp.calls()]
        assert "ClearChargingProfile" not in actions[actions.index(SET) :]
        assert hub.is_adopted("CP1")
        assert hub.capabilities("CP1").single_period
        assert intervals_asked(cp) == [10]
        # The clearing was answered after a limit, so the engine must write its limits again.
        assert of_kind(bay.events, ChargerOnline)[:2] == [ChargerOnline("CP1")] * 2


async def test_a_late_reply_lengthens_the_timeout_for_good(tmp_path):
    def silent_on_settings(action, said):
        return None if action in CHANGES else {"status": "Accepted"}

    async with running_hub(tmp_path) as (hub, _), dial(hub.port):
        await until(lambda: not hub.busy)
    async with (
        running_hub(tmp_path, reply_s=0.2) as (hub, _),
        dial(hub.port, answer=silent_on_settings) as cp,
    ):
        await until(lambda: not hub.busy)
        await asyncio.sleep(1.1)
        cp.answer = Picky()
        await reply(cp, cp.calls("ChangeConfiguration")[0])
        await until(lambda: intervals_asked(cp) == [10, 10] and not hub.busy)
    async with (
        running_hub(tmp_path, reply_s=0.01, quiet_s=0.01) as (hub, events),
        dial(hub.port) as cp,
    ):
        await until(lambda: not hub.busy)
        cp.socket.transport.pause_reading()
        hub.send(SIX)
        await asyncio.sleep(0.2)
        cp.socket.transport.resume_reading()
        (answered,) = await until(lambda: of_kind(events, CommandAnswered))
        assert answered.outcome is Outcome.ACCEPTED
        assert ChargerOffline("CP1") not in events


def test_one_slow_reply_is_soon_forgotten():
    time = ReplyTime()
    time.note(40)
    assert time.timeout_s(10) == 60
    for _ in range(60):
        time.note(0.1)
    assert time.timeout_s(10) == 10
    time.note(3600)
    assert time.timeout_s(10) == 120


@both
async def test_overdue_readings_are_triggered_until_it_ignores_that(tmp_path, version):
    async with running_hub(tmp_path) as running, bay_of(running, version, Picky()) as bay:
        metering = bay.hub._central.link("CP1")._metering

        async def asked_after(seconds):
            before = readings_asked(bay.cp)
            bay.hub.clock.ahead_s += seconds
            metering.read_overdue()
            await asyncio.sleep(0.005)
            await bay.idle()
            return readings_asked(bay.cp) - before

        assert await asked_after(60) == 0
        await bay.start()
        await read(bay, 10)
        assert await asked_after(12) == 0
        for _ in range(5):
            assert await asked_after(16) == 1
            await read(bay, 10)
        assert sum([await asked_after(16) for _ in range(12)]) == 3 + 1
        assert await asked_after(300) == 1
        await read(bay, 0)
        await bay.status("SuspendedEVSE")
        assert await asked_after(16) == 0
        await bay.status("Charging")
        assert await asked_after(16) == 1


async def test_the_watch_asks_for_overdue_readings(tmp_path):
    async with running_hub(tmp_path, quiet_s=1) as running, bay_of(running, "1.6", Picky()) as bay:
        await bay.start()
        bay.hub.clock.ahead_s += 20
        assert await until(lambda: readings_asked(bay.cp)) == 1


@both
async def test_an_early_reading_follows_a_refused_lease(tmp_path, version):
    picky = Picky(takes=lambda profile: False)
    async with running_hub(tmp_path) as running, bay_of(running, version, picky) as bay:
        await bay.start()
        assert await bay.lease() is Outcome.REJECTED
        await wait(bay, 2)
        assert readings_asked(bay.cp) == 1


async def resume(bay, picky, limit_a=10):
    """Returns how many profiles the change to Charging brought."""
    await bay.status("SuspendedEVSE")
    await bay.lease(limit_a)
    written = len(picky.offered)
    await bay.status("Charging")
    return len(picky.offered) - written


async def begin_with_an_answered_trigger(bay):
    await bay.start()
    await bay.lease()
    await wait(bay, 2)
    await read(bay, 10)


@both
async def test_a_charger_that_keeps_its_limit_is_spared_the_repeat(tmp_path, version):
    picky = Picky()
    async with running_hub(tmp_path) as running, bay_of(running, version, picky) as bay:
        await begin_with_an_answered_trigger(bay)
        assert await resume(bay, picky, 16) == 1  # At its maximum a reading could show nothing.
        assert await resume(bay, picky) == 0
        written = len(picky.offered)
        for amps in (2, 4, 6, 8, 10, 10, 10, 10):
            await read(bay, amps)
            await wait(bay, 2)
        assert len(picky.offered) == written
    async with running_hub(tmp_path) as running, bay_of(running, version, picky) as bay:
        bay.sequence = 100
        assert await resume(bay, picky, 16) == 0
        assert await resume(bay, picky) == 0
        written = len(picky.offered)
        await read(bay, 16)
        await bay.idle()
        assert len(picky.offered) == written + 1
        assert await resume(bay, picky) == 1


@pytest.mark.parametrize("amps", [16, None])
async def test_the_trial_ends_with_a_write_on_a_high_or_missing_reading(tmp_path, amps):
    picky = Picky()
    async with running_hub(tmp_path) as running, bay_of(running, "1.6", picky) as bay:
        await begin_with_an_answered_trigger(bay)
        assert await resume(bay, picky) == 0
        written = len(picky.offered)
        await (read(bay, amps) if amps else wait(bay, 2))
        await bay.idle()
        assert len(picky.offered) == written + 1
        assert bay.hub.station_state("CP1").notes.keeps_limit == ({"resume": False} if amps else {})


async def test_a_redial_is_told_from_a_boot(tmp_path):
    redialled, booted = ChargerOnline("CP1", only_redialled=True), ChargerOnline("CP1")
    async with running_hub(tmp_path, boot_s=0.05) as (hub, events):
        async with dial(hub.port, boot=False):  # Its profiles are cleared at first contact.
            await until(lambda: events and not hub.busy)
        async with dial(hub.port, boot=False) as cp:
            await cp.call("Heartbeat", {})
            await until(lambda: cp.calls() and not hub.busy)
            assert intervals_asked(cp) == []
            await cp.call("BootNotification", BOOT)
            await until(lambda: intervals_asked(cp))
        assert of_kind(events, ChargerOnline) == [booted, redialled, booted]


@both
async def test_a_stop_overtakes_limits_and_is_audited_once(tmp_path, version):
    audited, picky = [], Picky()
    async with running_hub(tmp_path) as running, bay_of(running, version, picky) as bay:
        await bay.start()
        await bay.idle()
        stops = OverloadStops(bay.hub.order, lambda *entry: audited.append(entry))
        stop = StopSession(2, PLACE, of_kind(bay.events, SessionStarted)[0].transaction, "32 A")
        before = len(bay.cp.calls())
        bay.cp.answer = lambda action, said: None if action == SET else picky(action, said)
        bay.hub.send(SIX)
        (first_form,) = await until(lambda: bay.cp.calls(SET))
        stops.send(stop)
        stops.send(stop)
        await bay.cp.call("Heartbeat", {})
        bay.cp.answer = picky
        await reply(bay.cp, first_form, "Rejected")
        await until(lambda: audited and not bay.hub.busy)
        stops.send(stop)
        await bay.idle()
        actions = ["stop" if call[2] in STOPS else call[2] for call in bay.cp.calls()[before:]]
        assert actions == [SET, "stop", SET, "stop"]
        assert audited == [("system", "fairamp", "overload stop", "CP1/1 accepted: 32 A")]


async def test_a_late_frame_does_not_make_a_charger_relative_only(tmp_path):
    """After a stall of ours, its clock seems behind until the next frame puts that right."""
    picky = Picky()
    async with running_hub(tmp_path) as running, bay_of(running, "1.6", picky) as bay:
        await bay.start()
        await bay.lease()
        bay.cp.answer = lambda action, said: None if action == SET else picky(action, said)
        bay.hub.clock.ahead_s, bay.skew_s = 75, -70
        await read(bay, 10)
        await until(lambda: "Relative" in str(bay.cp.calls(SET)[-1]))
        bay.cp.answer, bay.skew_s = picky, 0
        await read(bay, 10)
        await reply(bay.cp, bay.cp.calls(SET)[-1])
        await bay.idle()
        assert not bay.hub.capabilities("CP1").relative_only
        assert picky.offered[-1]["kind"] == "Absolute"
