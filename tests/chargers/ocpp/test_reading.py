"""Frames that are odd, broken or useless."""

import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ocpp.exceptions import OCPPError
from ocpp.messages import Call, MessageType, get_validator
from structlog.testing import capture_logs

from controller.chargers.ocpp.messages import frames, sampled_values
from controller.chargers.ocpp.messages.v16 import Ocpp16
from controller.chargers.ocpp.messages.v201 import Ocpp201
from controller.model.events import ChargerOffline, SessionStarted
from controller.model.reports import Reading, Stop, Transaction
from tests.support.books import Garage
from tests.support.hub import PASSWORD, dial, of_kind, running_hub

POWER, CURRENT = "Power.Active.Import", "Current.Import"


def sample(value, measurand=None, **more):
    return {"value": value, "measurand": measurand, **more}


@pytest.mark.parametrize(
    ("samples", "expected"),
    [
        ([sample("7,2", POWER.upper(), unit="KW")], Reading(power_kw=7.2)),
        ([sample("7200", unit="W"), sample("230", unit="V")], Reading(power_kw=7.2)),
        ([sample("", POWER), sample("NaN", CURRENT), None, sample("5")], Reading(register_wh=5)),
        (
            [sample("-1"), sample("1e30", POWER), sample(0, CURRENT)],
            Reading(current_a=(0, None, None)),
        ),
        ([sample(9, location="Outlet"), sample(90, location="Inlet")], Reading(register_wh=9)),
        ([sample(90, location="Inlet")], Reading(register_wh=90)),
        ([sample(1, phase="L1-N"), sample(2, phase="L2-N")], Reading(register_wh=3)),
        ([sample(0, POWER), sample(2000, POWER, phase="L1")], Reading(power_kw=2)),
        ([sample(2000, POWER, phase="N")], Reading(power_kw=2)),
        (
            [sample(16, CURRENT, phase="L2-N"), sample(15, CURRENT, phase="N"), sample(9, CURRENT)],
            Reading(current_a=(None, 16, None)),
        ),
        (
            [sample(7000, POWER), sample(0, POWER, context="Transaction.Begin")],
            Reading(power_kw=7),
        ),
        (
            [sample(7000, POWER), sample(0, POWER, context="Sample.Clock")],
            Reading(power_kw=7),
        ),
        ([sample("1234", format="SignedData"), sample(5)], Reading(register_wh=5)),
    ],
)
def test_each_sample_is_judged_alone_however_the_entries_are_cut(samples, expected):
    assert sampled_values.ConnectorSamples().readings([{"sampledValue": samples}]) == (expected,)
    assert sampled_values.ConnectorSamples().readings(
        [{"SampledValue": each} for each in samples]
    ) == (expected,)


def entry(second, *samples):
    return {"timestamp": f"1970-01-01T00:00:{second:02}Z", "sampledValue": list(samples)}


def test_phases_are_added_up_over_entries_that_are_stamped_one_by_one():
    entries = [entry(n, sample(2000, POWER, phase=f"L{n}")) for n in (1, 2, 3)]
    assert sampled_values.ConnectorSamples().readings(entries) == (Reading(1, power_kw=6),)


def test_what_belongs_together_may_come_in_frames_of_its_own():
    known, dialect = sampled_values.StationSamples(), Ocpp16()

    def read(connector, *entries):
        call = Call("1", "MeterValues", {"connectorId": connector, "meterValue": list(entries)})
        return dialect.read(call, known).readings

    for n in (1, 2, 3):
        line = entry(5, sample(2000, POWER, phase=f"L{n}"), sample(9, CURRENT, phase=f"L{n}"))
        last = read(1, line)
    assert last == (Reading(5, power_kw=6, current_a=(9, 9, 9)),)
    assert read(2, entry(5, sample(1000, POWER, phase="L1"))) == (Reading(5, power_kw=1),)
    assert read(1, entry(15, sample(1000, POWER, phase="L1"))) == (Reading(15, power_kw=1),)
    inlet = entry(25, sample(50000, location="Inlet"), sample(22000, POWER, location="Inlet"))
    assert read(1, inlet) == (Reading(25, 50000),)
    assert read(1, inlet, entry(35, sample(120))) == (Reading(35, 120),)
    assert read(1, inlet) == ()


def test_readings_come_oldest_first():
    entries = [
        {"timestamp": "1970-01-01T01:01:00+01:00", "sampledValue": [sample(2)]},
        {"timestamp": "1970-01-01 00:00:10", "sampledValue": [sample(1)]},
    ]
    assert sampled_values.ConnectorSamples().readings(entries) == (Reading(10, 1), Reading(60, 2))


@pytest.mark.parametrize(
    ("given_id", "expected"),
    [(7, "7"), ("7", "7"), (7.0, "7"), (2**63 - 1, str(2**63 - 1)), (0, None), ("-1", None)],
)
def test_transaction_ids(given_id, expected):
    stop = Ocpp16().read(Call("1", "StopTransaction", {"transactionId": given_id}))
    assert stop.transaction == expected


async def test_a_bad_frame_is_answered_with_its_cause_and_the_link_lives(tmp_path):
    cases = [
        ("hello", "-1", "FormationViolation", "not JSON"),
        ('[2,"a","Heartbeat",{', "a", "FormationViolation", "not JSON"),
        ("[" * 5000, "-1", "FormationViolation", "nested more than 32 deep"),
        ("{}", "-1", "FormationViolation", "a frame is a list"),
        ('[7,"b","Heartbeat",{}]', "b", "ProtocolError", "message type"),
        ('[2,"c"]', "c", "ProtocolError", "no action"),
        ('[2,"d","Dance",{}]', "d", "NotImplemented", "Dance"),
        ('[2,"e","Reset",{}]', "e", "NotSupported", "Reset"),
        ('[2,"f","StartTransaction",[]]', "f", "ProtocolError", "connectorId"),
    ]
    async with running_hub(tmp_path) as (hub, events), dial(hub.port) as cp:
        for text, unique_id, code, cause in cases:
            reply = await cp.raw(text)
            assert reply[:3] == [4, unique_id, code]
            assert cause in reply[3]
        await cp.socket.send('[3,"never asked",{}]')
        await cp.socket.send('[3,"broken",{')
        await cp.call("Heartbeat", {})
        assert await hub.sessions() == []
        assert not of_kind(events, ChargerOffline)


@pytest.mark.parametrize(
    "data",
    [
        b'[2,"a","Authorize",{"idTag":"tag1",}]\0',
        b'\xef\xbb\xbf[2,"a","authorize",{"IDTAG":" Tag1","x":"\xff\n,}"}]',
    ],
)
async def test_what_can_be_mended_is(tmp_path, data):
    async with running_hub(tmp_path) as (hub, _), dial(hub.port) as cp:
        assert await cp.raw(data, text=True) == [3, "a", {"idTagInfo": {"status": "Accepted"}}]


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        ('"transactionId":7,"meterStop":,"idTag":"Tag1"}]', Stop("7", None, None, "tag1")),
        ('"transactionId":7,"meterStop":nan}]', Stop("7", None, None)),
        ('"transactionId":7,"meterStop":101', Stop("7", None, None)),
        (
            '"meterStop":120,"timestamp":"1970-01-01T00:01:00Z","transactionId":7,'
            '"transactionData":[{"timestamp":"1970-01-01T00:00:00Z","sampledV',
            Stop("7", 120, 60),
        ),
        (
            '"transactionData":[{"timestamp":"1970-01-01T00:00:00Z","value":"a"b"}],'
            '"transactionId":7,"meterStop":120}]',
            Stop("7", 120, None),
        ),
    ],
)
def test_a_stop_is_read_from_broken_json(payload, expected):
    call = frames.parse(f'[2,"a","StopTransaction",{{{payload}'.encode())
    assert (call.unique_id, Ocpp16().read(call)) == ("a", expected)


def test_of_broken_transaction_events_only_an_end_is_read():
    text = '[2,"a","TransactionEvent",{"transactionInfo":{"transactionId":"t"},"eventType":"%s",,"x'
    end = Ocpp201().read(frames.parse((text % "Ended").encode()))
    assert end == Transaction("ended", "t", None, None)
    with pytest.raises(frames.UnreadableError):
        frames.parse((text % "Started").encode())


async def test_an_unknown_tag_is_invalid_and_stored_but_never_logged(tmp_path):
    tag, invalid = "04a1b2c3d4e5f6a7b8c9d0e1", {"status": "Invalid"}
    with capture_logs() as logs:
        async with running_hub(tmp_path) as (hub, events), dial(hub.port) as cp:
            for _ in range(2):
                assert await cp.call("Authorize", {"idTag": tag}) == {"idTagInfo": invalid}
            reply = await cp.call("StartTransaction", {"connectorId": 1, "idTag": tag})
            assert reply["idTagInfo"] == invalid
            assert [each["resident"] for each in await hub.sessions()] == [None]
            assert of_kind(events, SessionStarted)[0].resident is None
    assert [log["event"] for log in logs if log.get("action") == "Authorize"] == [
        "frame off the schema"
    ]
    assert tag not in str(logs)
    assert PASSWORD not in str(logs)


@given(st.binary(max_size=40) | st.text('[]{},:"\\23a ', max_size=40).map(str.encode))
def test_any_bytes_give_a_message_or_a_cause(data):
    try:
        assert isinstance(frames.parse(data).unique_id, str)
    except frames.UnreadableError as bad:
        assert bad.error.description


ODD = st.sampled_from(
    [None, True, "", "\ud800", -1, 0, 2, 1.5, 10**400, 2**63, float("inf"), [], {}, [[]], "1e308"]
) | st.sampled_from(["0001-01-01T00:00:00+23:00", "9999-12-31T23:59:59Z"])
SEEN = [
    frame
    for case in json.loads(Path(__file__).with_name("field_frames.json").read_text())
    for frame in case["frames"]
    if frame[2] != "BootNotification"
]


def spoilt(draw, value):
    if draw(st.integers(0, 7)) == 7:
        return draw(ODD)
    if isinstance(value, dict):
        return {key: spoilt(draw, member) for key, member in value.items()}
    return [spoilt(draw, each) for each in value] if isinstance(value, list) else value


@settings(max_examples=150)
@given(st.data())
def test_spoilt_payloads_get_valid_replies_and_no_energy_runs_backwards(data):
    garage, dialect, energies = Garage(), Ocpp16(), {}
    transaction = garage.start(10000)
    for _, unique_id, action, payload in data.draw(st.lists(st.sampled_from(SEEN), max_size=6)):
        payload = json.loads(json.dumps(payload).replace("$TX", transaction))
        call = Call(unique_id, action, spoilt(data.draw, payload))
        try:
            report = dialect.read(call)
        except OCPPError:
            assert action != "StopTransaction"
            continue
        dialect.schema_violation(call)
        reply = dialect.reply(call, garage.tell(report), garage.now)
        get_validator(MessageType.CallResult, action, "1.6").validate(reply)
        for number, energy_wh in enumerate(garage.energies()):
            assert energy_wh >= energies.get(number, 0)
            energies[number] = energy_wh
