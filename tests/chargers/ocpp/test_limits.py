import json
import time
from dataclasses import replace

import pytest
from ocpp.messages import MessageType, get_validator

from controller.chargers.ocpp.messages.profiles import Period, ProfileBuilder, ProfileForm
from controller.chargers.ocpp.messages.v16 import Ocpp16
from controller.ledger.ledger import Ledger
from controller.model.commands import Lease, SetFallback, SetLease
from controller.model.events import CommandAnswered, ConnectorId, Outcome, SessionStarted
from controller.model.fallback import NOTHING, Fallback
from tests.support.hub import accept, dial, hub_of, make_site, of_kind, running_hub, until

PLACE = ConnectorId("CP1", 1)
NOON = 1768478400
SET = "SetChargingProfile"
SIX = Fallback.of(6)
ABSOLUTE = ProfileForm()


def lease(number, limit_a=16, transaction="7"):
    return SetLease(number, PLACE, transaction, Lease(limit_a, int(time.time()) + 300, SIX), "test")


def outcomes(events):
    return [(event.command, event.outcome) for event in of_kind(events, CommandAnswered)]


def on_limits(*replies):
    left = list(replies)
    return lambda action, payload: left.pop(0) if action == SET else accept(action, payload)


SITE = make_site()
BUILDER = ProfileBuilder(SITE.site, SITE.chargers[0], 1, NOON + 0.7)


def profiles(command):
    action, payload = Ocpp16().set_profile(BUILDER.lease(command, ABSOLUTE, NOON))
    get_validator(MessageType.Call, action, "1.6").validate(payload)
    assert (action, payload["connectorId"]) == (SET, 1)
    return [payload["csChargingProfiles"]]


def test_a_lease_returns_to_the_fallback_by_itself():
    assert profiles(SetLease(1, PLACE, "7", Lease(16, NOON + 300, SIX), "")) == [
        {
            "chargingProfileId": 201,
            "transactionId": 7,
            "stackLevel": 0,
            "chargingProfilePurpose": "TxProfile",
            "chargingProfileKind": "Absolute",
            "chargingSchedule": {
                "startSchedule": "2026-01-15T11:59:00Z",
                "chargingRateUnit": "A",
                "chargingSchedulePeriod": [
                    {"startPeriod": 0, "limit": 16},
                    {"startPeriod": 360, "limit": 6},
                ],
            },
        }
    ]


@pytest.mark.parametrize("held", [Lease(0, NOON + 300, NOTHING), Lease(16, NOON, NOTHING)])
def test_a_lease_that_equals_its_fallback_or_has_run_out_has_one_period(held):
    (profile,) = profiles(SetLease(1, PLACE, "7", held, ""))
    assert profile["chargingSchedule"]["chargingSchedulePeriod"] == [{"startPeriod": 0, "limit": 0}]


def test_a_fallback_that_must_have_a_start_is_dated_a_day_back():
    assert BUILDER.default(6, ProfileForm(relative=True)).start is None
    assert BUILDER.default(6, ABSOLUTE).start == NOON - 86400


def test_a_lease_carries_the_rota_or_as_much_as_fits_and_ends_low():
    command = SetLease(1, PLACE, "7", Lease(20, NOON + 300, Fallback.of(*range(6, 18)), 9), "")
    whole = [each.limit for each in BUILDER.lease(command, ABSOLUTE, NOON).periods]
    assert whole == [20, *range(12, 18), *range(6, 13), 0]
    cut = replace(BUILDER, max_periods=3).lease(command, ABSOLUTE, NOON)
    assert [each.limit for each in cut.periods] == [20, 12, 0]


def test_a_single_period_holds_a_pause_through_the_gap():
    command = SetLease(1, PLACE, "7", Lease(0, NOON + 300, SIX, 9), "")
    assert BUILDER.lease(command, ProfileForm(single_period=True), NOON).duration_s == 60 + 309


@pytest.mark.parametrize(("phases", "expected"), [(3, (0, 3984, 3)), (2, (0, 2300, 1))])
def test_watts_without_a_neutral(phases, expected):
    builder = replace(BUILDER, site=SITE.site.model_copy(update={"network": "3x230"}))
    assert builder.default(10, ProfileForm("W"), phases).periods == (Period(*expected),)


@pytest.mark.parametrize(
    ("command", "replies", "expected"),
    [
        (lease(1), [{"Status": "accepted", "extra": None}], Outcome.ACCEPTED),
        # No session is open, so no other form is tried.
        (lease(1), [{"status": "Rejected"}], Outcome.REJECTED),
        (lease(1), ["NotImplemented"], Outcome.REJECTED),
        (lease(1), ["InternalError"], Outcome.UNANSWERED),
        (lease(1), [["nonsense"]], Outcome.UNANSWERED),
        (
            SetFallback(1, PLACE, SIX),
            [{"status": "Rejected"}, {"status": "Accepted"}],
            Outcome.ACCEPTED,
        ),
        (
            SetFallback(1, PLACE, SIX),
            [{"status": "Rejected"}, "NotSupported"] * 2,
            Outcome.REJECTED,
        ),
        (SetFallback(1, PLACE, SIX), ["GenericError", *["NotSupported"] * 3], Outcome.UNANSWERED),
    ],
)
async def test_rejected_only_when_certainly_not_installed(tmp_path, command, replies, expected):
    async with (
        running_hub(tmp_path) as (hub, events),
        dial(hub.port, answer=on_limits(*replies)) as cp,
    ):
        hub.send(command)
        assert hub.busy
        await until(lambda: not hub.busy)
        assert outcomes(events) == [(1, expected)]
        assert len(cp.calls(SET)) == len(replies)


async def test_a_late_reply_is_not_taken_for_the_next_one(tmp_path):
    answer = on_limits(None, None)
    async with (
        running_hub(tmp_path, reply_s=1) as (hub, events),
        dial(hub.port, answer=answer) as cp,
    ):
        hub.send(lease(1))
        await until(lambda: cp.calls(SET))
        hub.send(lease(2))
        await until(lambda: len(cp.calls(SET)) == 2)
        await cp.socket.send(json.dumps([3, cp.calls(SET)[0][1], {"status": "Accepted"}]))
        await until(lambda: not hub.busy)
        assert outcomes(events) == [(1, Outcome.UNANSWERED), (2, Outcome.UNANSWERED)]


async def test_each_command_is_answered_once_when_the_link_is_lost_or_absent(tmp_path):
    async with running_hub(tmp_path) as (hub, events):
        async with dial(hub.port, answer=on_limits(None)) as cp:
            hub.send(SetFallback(1, PLACE, SIX))
            hub.send(lease(2))
            await until(lambda: cp.calls(SET))
        await until(lambda: not hub.busy)
        assert len(cp.calls(SET)) == 1
        hub.send(lease(3))
        assert hub.busy
        await until(lambda: not hub.busy)
    assert outcomes(events) == [(number, Outcome.UNANSWERED) for number in (1, 2, 3)]


async def test_a_superseded_lease_is_never_sent(tmp_path):
    async with running_hub(tmp_path) as (hub, events), dial(hub.port) as cp:
        hub.send(lease(1, 16))
        hub.send(lease(2, 8))
        await until(lambda: not hub.busy)
        assert outcomes(events) == [(1, Outcome.UNANSWERED), (2, Outcome.ACCEPTED)]
        assert ['"limit": 8' in json.dumps(call) for call in cp.calls(SET)] == [True]


async def test_hanging_set_up_calls_give_way_to_a_limit(tmp_path):
    def only_limits(action, payload):
        return accept(action, payload) if action == SET else None

    hub_running = running_hub(tmp_path, reply_s=600, setup_s=0.05)
    async with hub_running as (hub, events), dial(hub.port, answer=only_limits) as cp:
        hub.send(lease(1))
        await until(lambda: cp.calls("ChangeConfiguration"))
        hub.send(lease(2))
        await until(lambda: len(outcomes(events)) == 2)
        assert outcomes(events) == [(1, Outcome.ACCEPTED), (2, Outcome.ACCEPTED)]
        assert [call[2] for call in cp.calls()[:2]] == ["ClearChargingProfile", SET]


async def test_set_up_clears_foreign_profiles_once_for_ever(tmp_path):
    settings = [
        {
            "key": "MeterValuesSampledData",
            "value": "Energy.Active.Import.Register,Power.Active.Import,Current.Import",
        },
        {"key": "MeterValueSampleInterval", "value": "15"},
        {"requestedMessage": "StatusNotification"},
    ]
    survey = {"key": [key for key in Ocpp16.keys if key]}
    for expected in ([{}, survey, *settings], [*settings, survey]):
        site = make_site(meter_interval_s=15, local_tags=False)
        async with running_hub(tmp_path, site) as (hub, _), dial(hub.port) as cp:
            await until(lambda: not hub.busy)
            assert [call[3] for call in cp.calls()] == expected


async def test_a_lease_never_overtakes_its_start_reply(tmp_path):
    def engine(event):
        if isinstance(event, SessionStarted):
            hub.send(lease(1, transaction=event.transaction))

    ledger = Ledger.open(tmp_path)
    async with (
        hub_of(make_site(state_dir=tmp_path), ledger, engine) as hub,
        dial(hub.port) as cp,
    ):
        transaction = await cp.start()
        await until(lambda: cp.calls(SET))
        assert [frame[0] for frame in cp.frames if str(transaction) in str(frame)] == [3, 2]
    ledger.close()


async def test_an_early_reading_is_asked_for_until_one_shows_current(tmp_path):
    async def probes_after_a_lease():
        hub.send(lease(1, transaction=str(transaction)))
        await until(lambda: not hub.busy)
        await cp.call("Heartbeat", {})
        await until(lambda: not hub.busy)
        return [call[3].get("requestedMessage") for call in cp.calls()].count("MeterValues")

    async with running_hub(tmp_path) as (hub, _), dial(hub.port) as cp:
        hub.clock.alarm.set()
        transaction = await cp.start()
        assert await probes_after_a_lease() == 1
        await cp.meter(transaction, a=15.8)
        assert await probes_after_a_lease() == 1
        transaction = await cp.start(meterStart=2000)
        assert [await probes_after_a_lease() for _ in range(4)] == [2, 3, 4, 4]
