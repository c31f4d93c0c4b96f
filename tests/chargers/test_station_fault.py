"""A fault of a whole charger, which the charger tells only once."""

from controller.model.events import ChargerStatusChanged, Status
from tests.support.hub import dial, of_kind, running_hub, until

FAULT = {"connectorId": 0, "status": "Faulted", "errorCode": "GroundFailure"}
FINE = {"status": "Available", "errorCode": "NoError"}


async def test_it_outlives_a_restart_and_the_charger_is_asked_whether_it_is_over(tmp_path):
    async with running_hub(tmp_path) as (hub, events), dial(hub.port) as charger:
        await charger.call("StatusNotification", FAULT)
        await until(lambda: not hub.busy)
    restarted = running_hub(tmp_path, boot_s=0.1)
    async with restarted as (hub, events), dial(hub.port, boot=False) as charger:
        await charger.call("StatusNotification", FINE | {"connectorId": 1})
        assert of_kind(events, ChargerStatusChanged) == [
            ChargerStatusChanged("CP1", Status.FAULTED, "GroundFailure")
        ]
        asked = {"requestedMessage": "StatusNotification"}
        await until(lambda: asked in [each[3] for each in charger.calls("TriggerMessage")])
        await charger.call("StatusNotification", FINE | {"connectorId": 0})
        assert of_kind(events, ChargerStatusChanged)[-1].status is Status.AVAILABLE
        await until(lambda: not hub.busy)
    async with running_hub(tmp_path) as (hub, events):
        assert not of_kind(events, ChargerStatusChanged)
