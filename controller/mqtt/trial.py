"""Tries a broker's address and login. It publishes nothing, and quotes nothing of the answer."""

from aiomqtt.exceptions import MqttConnectError, MqttError

from controller.model.json_fields import Json
from controller.model.site import MqttSection
from controller.mqtt.client import connected
from controller.texts import Text
from controller.trials.remarks import remark


async def try_broker(broker: MqttSection) -> Json:
    try:
        async with connected(broker, None):
            return remark("good", Text("The broker answers, and lets fairamp in."))
    except MqttConnectError:
        text = Text("The broker answers, but does not let fairamp in.")
        return remark("bad", text, Text("Check the user and the password."))
    except (MqttError, TimeoutError, ValueError):
        text = Text("No connection to the broker could be made.")
        advice = Text("Check its address and port, whether it needs TLS, and its certificate.")
        return remark("bad", text, advice)
