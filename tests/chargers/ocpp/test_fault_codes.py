"""A charger's own code for a fault reaches the engine."""

from controller.model.events import Status, StatusChanged
from tests.support.hub import of_kind, running_hub
from tests.support.picky import Picky, bay_of


def _last(running):
    event = of_kind(running[1], StatusChanged)[-1]
    return event.status, event.error


async def test_ocpp_16_gives_the_code_with_the_status(tmp_path):
    async with running_hub(tmp_path) as running, bay_of(running, "1.6", Picky()) as bay:
        fault = {"status": "Faulted", "errorCode": "GroundFailure", "vendorErrorCode": "E\n42"}
        await bay.cp.call("StatusNotification", {"connectorId": 1, **fault})
        assert _last(running) == (Status.FAULTED, "GroundFailure / E 42")
        fault = {"status": "Faulted", "errorCode": "NoError", "vendorErrorCode": ""}
        await bay.cp.call("StatusNotification", {"connectorId": 1, **fault})
        assert _last(running) == (Status.FAULTED, None)


async def test_ocpp_2_gives_it_in_an_event_before_the_status_or_after(tmp_path):
    async with running_hub(tmp_path) as running, bay_of(running, "2.0.1", Picky()) as bay:

        async def status(word):
            payload = {"evseId": 1, "connectorId": 1, "connectorStatus": word}
            await bay.cp.call("StatusNotification", payload)

        async def problem(component, code):
            event = {"component": component, "variable": {"name": "Problem"}, "techCode": code}
            await bay.cp.call("NotifyEvent", {"eventData": [event | {"actualValue": "true"}]})

        await problem({"name": "RCD", "evse": {"id": 1}}, "0x17")
        await status("Faulted")
        assert _last(running) == (Status.FAULTED, "RCD / 0x17")
        await status("Available")
        await status("Faulted")
        assert _last(running) == (Status.FAULTED, None)
        await problem({"name": "ChargingStation"}, "E9")
        assert _last(running) == (Status.FAULTED, "ChargingStation / E9")
