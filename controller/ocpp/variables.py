"""OCPP 2's device model as flat keys: Component[instance]@evse:plug.Variable[instance]."""

import re

from controller.ocpp import loose
from controller.ocpp.dialect import Payload, present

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
    where = present(id=int(evse), connectorId=plug and int(plug)) if evse else None
    return {
        "component": present(name=component, instance=instance, evse=where),
        "variable": present(name=variable, instance=variable_instance),
    }


def key_of(entry: loose.Fields) -> str:
    component = loose.fields(entry.get("component"))
    evse = loose.fields(component.get("evse"))
    numbers = (loose.connector(evse.get(name)) for name in ("id", "connectorid"))
    where = ":".join(str(number) for number in numbers if number is not None)
    variable = _name(loose.fields(entry.get("variable")))
    return f"{_name(component)}{where and '@'}{where}.{variable}"


def _name(part: loose.Fields) -> str:
    instance = loose.text(part.get("instance"))
    return (loose.text(part.get("name")) or "") + (f"[{instance}]" if instance else "")
