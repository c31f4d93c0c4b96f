"""A station's settings as the device model of OCPP 2.0.1."""

from simulators.chargepoint.frames import Payload
from simulators.chargepoint.settings import Setting, Settings

PER_REPORT = 8
DATA_TYPES = {bool: "boolean", int: "integer", str: "MemberList"}


def get(settings: Settings, request: Payload) -> Payload:
    results = []
    for asked in request["getVariableData"]:
        setting, result = _find(settings, asked)
        results.append(result | ({"attributeValue": setting.text()} if setting else {}))
    return {"getVariableResult": results}


def change(settings: Settings, request: Payload, now: float) -> Payload:
    results = []
    for asked in request["setVariableData"]:
        setting, result = _find(settings, asked)
        if setting and not setting.change(asked["attributeValue"], now):
            result["attributeStatus"] = "Rejected"
        results.append(result)
    return {"setVariableResult": results}


def report(settings: Settings) -> list[Payload]:
    """The parts of a NotifyReport."""
    entries = [_entry(setting) for setting in settings.by_variable.values()]
    return [
        {
            "seqNo": seq,
            "tbc": first + PER_REPORT < len(entries),
            "reportData": entries[first : first + PER_REPORT],
        }
        for seq, first in enumerate(range(0, len(entries), PER_REPORT))
    ]


def _find(settings: Settings, asked: Payload) -> tuple[Setting | None, Payload]:
    component, variable = asked["component"], asked["variable"]
    parts = filter(None, (component["name"], variable["name"], variable.get("instance")))
    setting = settings.by_variable.get(".".join(parts).lower())
    if setting is None:
        prefix = f"{component['name'].lower()}."
        known = any(name.startswith(prefix) for name in settings.by_variable)
        status = "UnknownVariable" if known else "UnknownComponent"
    elif asked.get("attributeType", "Actual") != "Actual":
        setting, status = None, "NotSupportedAttributeType"
    else:
        status = "Accepted"
    return setting, {"component": component, "variable": variable, "attributeStatus": status}


def _entry(setting: Setting) -> Payload:
    component, *variable = setting.variable.split(".")
    mutability = "ReadWrite" if setting.write else "ReadOnly"
    most = {} if setting.most is None else {"maxLimit": setting.most}
    return {
        "component": {"name": component},
        "variable": dict(zip(("name", "instance"), variable, strict=False)),
        "variableAttribute": [{"value": setting.text(), "mutability": mutability}],
        "variableCharacteristics": {
            "dataType": DATA_TYPES[type(setting.read())],
            "supportsMonitoring": False,
            **most,
        },
    }
