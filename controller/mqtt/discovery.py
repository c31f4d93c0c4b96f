"""Home Assistant's device discovery: a device for the site, and one for each charger and battery.

Each circuit and connector has a message of its own, so that an empty one removes just that.
"""

import hashlib
import re
from collections.abc import Iterator
from importlib.metadata import version

from controller.model.events import ConnectorId, Status
from controller.model.json_fields import Json
from controller.model.site import Circuit, Site
from controller.mqtt.topics import Topics
from controller.texts import N_, translator

MAX_STATE_CHARS = 255
MAX_LIST_BYTES = 15_000
"""Home Assistant's recorder refuses a state's attributes past 16 KiB, with a warning."""
PHASES = ("L1", "L2", "L3")
NAMES = {
    "grid": N_("Grid power"),
    "pv": N_("PV power"),
    "charging": N_("Charging power"),
    "contracted": N_("Contracted power"),
    "cap": N_("Temporary cap"),
    "energy": N_("Energy charged"),
    "problem": N_("Problem"),
    "alarms": N_("Alarms"),
    "status": N_("Status"),
    "reason": N_("Reason"),
    "power": N_("Power"),
    "limit": N_("Current limit"),
    "online": N_("Online"),
    "session": N_("Session energy"),
    "shortfall": N_("Shortfall"),
    "finish": N_("Expected finish"),
    "soc": N_("State of charge"),
    "setpoint": N_("Setpoint"),
    "charge_now": N_("Charge now"),
    "question": N_("When do you leave?"),
    "answer_1": N_("First answer"),
    "answer_2": N_("Second answer"),
    "answer_3": N_("Third answer"),
}


def _template(value: str, cleared: str = "None") -> str:
    """An entity that is being removed may still see its topic cleared, which is no JSON."""
    return f"{{{{ ({value}) if value_json is defined else {cleared} }}}}"


def _available_if(condition: str) -> str:
    return _template(f"'online' if {condition} else 'offline'", "'offline'")


def _sensor(value: str, **options: object) -> Json:
    return {"platform": "sensor", "value_template": _template(value), **options}


def _measure(value: str, kind: str, unit: str, state_class: str | None = "measurement") -> Json:
    counted = {"state_class": state_class} if state_class else {}
    return _sensor(value, device_class=kind, unit_of_measurement=unit, **counted)


def _flag(condition: str, platform: str = "binary_sensor", **options: object) -> Json:
    template = _template(f"'ON' if {condition} else 'OFF'")
    return {"platform": platform, "value_template": template, **options}


def _of_session(field: str) -> str:
    """Home Assistant shows None as unknown."""
    return f"value_json.session.{field} if value_json.session else None"


# Not total_increasing, to which a restored ledger would be a new meter.
TOTAL = _measure("value_json.energy_kwh", "energy", "kWh", "total")
SITE = {
    name: _measure(f"value_json.{name}_kw", "power", "kW")
    for name in ("grid", "pv", "charging", "contracted", "cap")
}
CONNECTOR = {
    "status": _sensor("value_json.status", device_class="enum", options=list(Status)),
    "reason": _sensor(f"value_json.reason[:{MAX_STATE_CHARS}]"),
    "power": _measure("value_json.power_kw", "power", "kW"),
    "limit": _measure("value_json.limit_a", "current", "A"),
    "online": _flag("value_json.online", device_class="connectivity"),
    "session": _measure(_of_session("energy_kwh"), "energy", "kWh", None),
    "shortfall": _measure(_of_session("shortfall_kwh"), "energy", "kWh", None),
    "finish": _sensor(_of_session("expected_finish"), device_class="timestamp"),
}
CHARGE_NOW = _flag(
    "value_json.session and value_json.session.charge_now",
    "switch",
    state_on="ON",
    state_off="OFF",
    payload_on='{"charge_now": true}',
    payload_off='{"withdraw": true}',
)
IN_SESSION = _available_if("value_json.session")
QUESTION = {
    "platform": "sensor",
    "value_template": "{% set text %}"
    "{% for each in (value_json.choices if value_json is defined and value_json else []) %}"
    "{{ loop.index }}: {{ each.text }} {% endfor %}{% endset %}"
    f"{{{{ (text | trim)[:{MAX_STATE_CHARS}] or None }}}}",
    "json_attributes_template": _template("(value_json or {}) | tojson", "'{}'"),
}
ALARM_LIST = (
    "{% set kept = namespace(alarms=[]) %}{% for count in range(1, 51) %}"
    f"{{% if value_json[:count] | tojson | length < {MAX_LIST_BYTES} %}}"
    "{% set kept.alarms = value_json[:count] %}{% endif %}{% endfor %}"
    "{{ {'alarms': kept.alarms} | tojson }}"
)
MOST_CHOICES = 3
ABSENT: Json = {"platform": "sensor"}
"""A component with no other key removes its entity. One that is just left out would stay."""


class Discovery:
    def __init__(self, site: Site) -> None:
        self.birth = f"{site.monitoring.discovery_prefix}/status"
        self._translator = translator(site.site.language)
        self._topics = Topics(site.site.name)
        self._node = f"fairamp_{legal_id(site.site.name)}"
        self._root = f"{site.monitoring.discovery_prefix}/device/{self._node}"
        self.configs = f"{self._root}/+/config"
        """Matches this site's messages, and no other's."""
        self._origin = {"name": "fairamp", "sw_version": version("fairamp")}

    def messages(self, site: Site) -> Iterator[tuple[str, Json]]:
        name = site.site.name
        garage = {"identifiers": [self._node], "name": name, "manufacturer": "fairamp"}
        yield self._message("site", garage, self._topics.site, self._of_site())
        for circuit in site.circuits:
            part = f"circuit_{legal_id(circuit.id)}"
            yield self._message(part, garage, self._topics.site, self._of_circuit(circuit))
        for battery in site.batteries:
            part = f"battery_{legal_id(battery.id)}"
            device = self._device(part, f"{name} {battery.id}")
            yield self._message(part, device, self._topics.site, self._of_battery(battery.id))
        for charger in site.chargers:
            part = f"charger_{legal_id(charger.id)}"
            device = self._device(part, f"{name} {charger.id}")
            for number in range(1, charger.connectors + 1):
                id = ConnectorId(charger.id, number)
                entities = self._named(
                    self._of_connector(id), f" {number}" * (charger.connectors > 1)
                )
                yield self._message(
                    f"{part}_{number}", device, self._topics.connector(id), entities
                )

    def _device(self, part: str, name: str) -> Json:
        return {"identifiers": [f"{self._node}_{part}"], "name": name, "via_device": self._node}

    def _of_battery(self, id: str) -> dict[str, Json]:
        own = f"value_json.batteries | selectattr('id', 'eq', {_literal(id)})"
        soc, power, setpoint, online, reason = (
            f"({own} | map(attribute='{field}') | list + [None])[0]"
            for field in ("soc", "power_kw", "setpoint_kw", "online", "reason")
        )
        return self._named(
            {
                "soc": _measure(f"(100 * {soc}) | round(1) if {online} else None", "battery", "%"),
                "power": _measure(f"{power} if {online} else None", "power", "kW"),
                "setpoint": _measure(setpoint, "power", "kW"),
                "online": _flag(online, device_class="connectivity"),
                "reason": _sensor(f"({reason} or '')[:{MAX_STATE_CHARS}]"),
            }
        )

    def _of_site(self) -> dict[str, Json]:
        alarms = self._topics.alarms
        listed = {"json_attributes_topic": alarms, "json_attributes_template": ALARM_LIST}
        return self._named(
            {
                **SITE,
                "energy": {**TOTAL, "state_topic": self._topics.energy(None)},
                "problem": _flag("value_json", device_class="problem", state_topic=alarms),
                "alarms": _sensor("value_json | length", state_topic=alarms, **listed),
            }
        )

    def _of_circuit(self, circuit: Circuit) -> dict[str, Json]:
        # By id and not by place, since a reload may reorder the list.
        own = f"value_json.circuits | selectattr('id', 'eq', {_literal(circuit.id)})"
        return {
            phase: {
                **_measure(
                    f"({own} | map(attribute='current_a.{n}') | list + [None])[0]", "current", "A"
                ),
                "name": f"{circuit.id} {phase}",
            }
            if phase in circuit.phases
            else ABSENT
            for n, phase in enumerate(PHASES)
        }

    def _of_connector(self, id: ConnectorId) -> dict[str, Json]:
        state, question = self._topics.connector(id), self._topics.question(id)
        available = [{"topic": self._topics.status}, {"topic": state, "value_template": IN_SESSION}]
        return {
            **CONNECTOR,
            "energy": {**TOTAL, "state_topic": self._topics.energy(id)},
            "charge_now": {
                **CHARGE_NOW,
                "command_topic": f"{state}/need/set",
                "availability": available,
                "availability_mode": "all",
            },
            "question": {**QUESTION, "state_topic": question, "json_attributes_topic": question},
            **{f"answer_{n}": self._answer(question, n) for n in range(1, MOST_CHOICES + 1)},
        }

    def _answer(self, question: str, number: int) -> Json:
        """A button, which is available while the question has that many choices."""
        offered = _available_if(f"value_json and value_json.choices | length >= {number}")
        return {
            "platform": "button",
            "command_topic": f"{question}/set",
            "payload_press": f'{{"choice": {number}}}',
            "availability": [
                {"topic": self._topics.status},
                {"topic": question, "value_template": offered},
            ],
            "availability_mode": "all",
        }

    def _named(self, entities: dict[str, Json], suffix: str = "") -> dict[str, Json]:
        return {
            key: {**entity, "name": self._translator.gettext(NAMES[key]) + suffix}
            for key, entity in entities.items()
        }

    def _message(
        self, part: str, device: Json, state_topic: str, entities: dict[str, Json]
    ) -> tuple[str, Json]:
        return f"{self._root}/{part}/config", {
            "device": device,
            "origin": self._origin,
            "state_topic": state_topic,
            "availability": [{"topic": self._topics.status}],
            "components": {
                key: entity
                if entity is ABSENT
                else {**entity, "unique_id": f"{self._node}_{part}_{key}"}
                for key, entity in entities.items()
            },
        }


def legal_id(text: str) -> str:
    """Public: entities keep their history only while this stays as it is."""
    readable = re.sub(r"[^A-Za-z0-9]+", "-", text)[:32]
    return f"{readable}_{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def _literal(text: str) -> str:
    """A Jinja string in which nothing can be read as code."""
    return "'" + re.sub(r"[^A-Za-z0-9]", lambda match: f"\\U{ord(match[0]):08x}", text) + "'"
