import json
from unittest.mock import ANY

import pytest

from controller.chargers.ocpp.messages import sampled_values
from controller.chargers.ocpp.messages.v201_reading import READERS
from controller.model.events import CarReported, ConnectorRead, Status, StatusChanged
from controller.model.reports import Reading
from tests.support.books import set_writable
from tests.support.hub import make_site, of_kind, running_hub, until
from tests.support.picky import PLACE, VERSIONS, Picky, bay_of


async def test_every_call_of_a_station_is_answered_validly_however_little_it_says(tmp_path):
    async with running_hub(tmp_path) as running, bay_of(running, "2.0.1", Picky()) as bay:
        for action in READERS:
            for payload in (
                {},
                None,
                {"evse": [], "idToken": 5, "eventData": 1, "reportData": "x"},
            ):
                await bay.cp.call(action.value, payload)
        assert len(READERS) == 25
        assert (await bay.cp.raw("hello"))[2] == "FormatViolation"
        assert await bay.hub.sessions() == []


@pytest.mark.parametrize(
    ("sample", "expected"),
    [
        (
            {"value": "1,5", "unitOfMeasure": {"unit": "KWH", "multiplier": "1"}},
            Reading(None, 15000),
        ),
        ({"value": 7, "unitOfMeasure": {"multiplier": None}}, Reading(None, 7)),
        ({"value": 7, "unitOfMeasure": "kW"}, Reading(power_kw=7)),
        ({"value": 40, "measurand": "SoC", "location": "EV"}, Reading(soc=0.4)),
        ({"value": 140, "measurand": "SoC"}, None),
        ({"value": 7, "unitOfMeasure": {"multiplier": 999}}, None),
    ],
)
def test_units_and_multipliers(sample, expected):
    assert sampled_values.ConnectorSamples().readings({"sampledValue": sample}) == (
        (expected,) if expected else ()
    )


async def test_neither_occupied_nor_a_spare_plug_disturbs_a_session(tmp_path):
    async def plug(number, status):
        component = {"name": "Connector", "evse": {"id": 1, "connectorId": number}}
        event = {"component": component, "variable": {"name": "AvailabilityState"}}
        await bay.cp.call("NotifyEvent", {"eventData": [event | {"actualValue": status}]})
        return of_kind(bay.events, StatusChanged)[-1].status

    async with running_hub(tmp_path) as running, bay_of(running, "2.0.1", Picky()) as bay:
        assert await plug(1, "Occupied") is Status.PREPARING
        await bay.start()
        await bay.status("Charging")
        assert await plug(1, "Occupied") is await plug(2, "Available") is Status.CHARGING
        assert await plug(1, "Available") is Status.AVAILABLE


async def test_a_car_s_needs_reach_the_engine(tmp_path):
    ac = {"energyAmount": 20000, "evMinCurrent": 7.5, "evMaxCurrent": "16"}
    dc = {"stateOfCharge": 35, "evMaxCurrent": 300}
    async with running_hub(tmp_path) as running, bay_of(running, "2.0.1", Picky()) as bay:
        for needs in ({"acChargingParameters": ac}, {"dcChargingParameters": dc}):
            needs["departureTime"] = "2026-01-15T12:00:00Z"
            await bay.cp.call("NotifyEVChargingNeeds", {"evseId": 1, "chargingNeeds": needs})
        assert of_kind(bay.events, CarReported) == [
            CarReported(PLACE, 20, 1768478400, 8, 16),
            CarReported(PLACE, None, 1768478400, soc=0.35),
        ]


async def test_the_number_of_profiles_comes_from_the_inventory(tmp_path):
    picky = Picky(settings={"PeriodsPerSchedule": "24", "ProfileStackLevel": "1"})
    entry = {
        "component": {"name": "SmartChargingCtrlr"},
        "variable": {"name": "Entries", "instance": "ChargingProfiles"},
        "variableAttribute": [{"value": "0"}],
        "variableCharacteristics": {"maxLimit": 8},
    }

    def answer(action, payload):
        if action != "GetBaseReport":
            return picky(action, payload)
        asked.append(payload["requestId"])
        return {"status": "Accepted"}

    asked = []
    async with (
        running_hub(tmp_path) as running,
        bay_of(running, "2.0.1", answer, settled=False) as bay,
    ):
        await until(lambda: asked)
        await bay.cp.call("NotifyReport", {"requestId": asked[0], "reportData": entry})
        await bay.start()
        await until(lambda: bay.hub.capabilities("CP1").keeps_rota)


@pytest.mark.parametrize("version", VERSIONS)
async def test_the_engine_hears_currents_that_the_ledger_cannot_store(tmp_path, version):
    site = make_site([{"id": "CP1", "connectors": 2}])
    async with running_hub(tmp_path, site) as running, bay_of(running, version, Picky()) as bay:
        await bay.start()
        await bay.fallback(6)
        await set_writable(bay.hub._ledger, False)
        sample = {"measurand": "Current.Import", "phase": "L1", "value": "15"}
        said = {"meterValue": [{"timestamp": bay.stamp(), "sampledValue": [sample]}]}
        frame = ["MeterValues", said | {"connectorId": 1}]
        if version != "1.6":
            about = {"transactionId": "tx", "chargingState": "Charging"}
            frame = ["TransactionEvent", said | {"transactionInfo": about, "idToken": "TAG1"}]
        assert (await bay.cp.raw(json.dumps([2, "x", *frame])))[:3] == [3, "x", ANY]
        assert bay.events[-1] == ConnectorRead(PLACE, 0, current_a=(15, None, None))
        assert version == "1.6" or bay.events[-2] == StatusChanged(PLACE, Status.CHARGING)
        # A higher default that could not be recorded would be unknown after a restart.
        # It is held back, but a refusal would make the charger count as unlimited.
        assert (await bay.fallback(8), await bay.fallback(0)) == ("unanswered", "accepted")
        await set_writable(bay.hub._ledger, True)
