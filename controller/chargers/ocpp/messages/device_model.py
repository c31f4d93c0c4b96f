"""OCPP 2's device model as flat keys: Component[instance]@evse:plug.Variable[instance]."""

import re

from controller.chargers.ocpp.messages import lenient
from controller.chargers.ocpp.messages.dialect import Payload, without_empty

_NAME = r"([^.@\[\]]{1,50})(?:\[([^\]]{1,50})\])?"
_KEY = re.compile(rf"{_NAME}(?:@([0-9]{{1,4}})(?::([0-9]{{1,4}}))?)?\.{_NAME}")


def address(key: str) -> Payload:
    """The component and the variable that a key names. Raises ValueError."""
    match = _KEY.fullmatch(key)
    if match is None:
        raise ValueError(
            f"{key[:60]!r} is not a key of OCPP 2, such as OCPPCommCtrlr.HeartbeatInterval"
        )
    component, instance, evse, plug, variable, variable_instance = match.groups()
    where = without_empty(id=int(evse), connectorId=plug and int(plug)) if evse else None
    return {
        "component": without_empty(name=component, instance=instance, evse=where),
        "variable": without_empty(name=variable, instance=variable_instance),
    }


def key_of(entry: lenient.Fields) -> str:
    component = lenient.fields(entry.get("component"))
    evse = lenient.fields(component.get("evse"))
    numbers = (lenient.connector(evse.get(name)) for name in ("id", "connectorid"))
    where = ":".join(str(number) for number in numbers if number is not None)
    variable = _name(lenient.fields(entry.get("variable")))
    return f"{_name(component)}{where and '@'}{where}.{variable}"


def _name(part: lenient.Fields) -> str:
    instance = lenient.text(part.get("instance"))
    return (lenient.text(part.get("name")) or "") + (f"[{instance}]" if instance else "")
