"""The names of requests' fields and choices, for the errors and the audit log that mention them."""

from collections.abc import Iterable, Mapping

from controller.texts.text import NP_, Text, english

_NAMES = (
    NP_("field", "accepted"),
    NP_("field", "admin"),
    NP_("field", "aim"),
    NP_("field", "amount"),
    NP_("field", "ask"),
    NP_("field", "at"),
    NP_("field", "available"),
    NP_("field", "billing"),
    NP_("field", "body"),
    NP_("field", "bought_kw"),
    NP_("field", "building"),
    NP_("field", "capacity_kwh"),
    NP_("field", "charge_now"),
    NP_("field", "charger"),
    NP_("field", "circuit"),
    NP_("field", "code"),
    NP_("field", "collect_on"),
    NP_("field", "connector"),
    NP_("field", "connectors"),
    NP_("field", "departure"),
    NP_("field", "deviation_price"),
    NP_("field", "discharge"),
    NP_("field", "distance_km"),
    NP_("field", "efficiency"),
    NP_("field", "email"),
    NP_("field", "energy_kwh"),
    NP_("field", "file"),
    NP_("field", "floor_soc"),
    NP_("field", "from"),
    NP_("field", "grid"),
    NP_("field", "group"),
    NP_("field", "group_since"),
    NP_("field", "hard"),
    NP_("field", "iban"),
    NP_("field", "invoice"),
    NP_("field", "key"),
    NP_("field", "keys"),
    NP_("field", "kinds"),
    NP_("field", "kwh_per_km"),
    NP_("field", "language"),
    NP_("field", "learn"),
    NP_("field", "ledger"),
    NP_("field", "mandate_date"),
    NP_("field", "mandate_id"),
    NP_("field", "max_a"),
    NP_("field", "max_kw"),
    NP_("field", "month"),
    NP_("field", "name"),
    NP_("field", "never"),
    NP_("field", "offer_routine"),
    NP_("field", "offline"),
    NP_("field", "password"),
    NP_("field", "phases"),
    NP_("field", "question"),
    NP_("field", "quiet_hours"),
    NP_("field", "ready"),
    NP_("field", "reason"),
    NP_("field", "refused"),
    NP_("field", "resident"),
    NP_("field", "role"),
    NP_("field", "routine"),
    NP_("field", "safety_kwh"),
    NP_("field", "safety_soc"),
    NP_("field", "same_person"),
    NP_("field", "session"),
    NP_("field", "shortfall"),
    NP_("field", "signature"),
    NP_("field", "since"),
    NP_("field", "statement"),
    NP_("field", "stopped"),
    NP_("field", "url"),
    NP_("field", "slots"),
    NP_("field", "soc"),
    NP_("field", "source"),
    NP_("field", "space"),
    NP_("field", "spaces"),
    NP_("field", "start"),
    NP_("field", "supply"),
    NP_("field", "tag"),
    NP_("field", "tags"),
    NP_("field", "target_soc"),
    NP_("field", "unanswered"),
    NP_("field", "until"),
    NP_("field", "value"),
    NP_("field", "wear_per_kwh"),
    NP_("field", "withdraw"),
)
FIELDS = {english(message): Text(message) for message in _NAMES}
"""In English each is the name itself, as scripts send it."""


def field_name(key: str) -> str:
    return FIELDS.get(key, key)


def field_names(keys: Iterable[str]) -> Text:
    return Text.joined(", ", map(field_name, keys))


def field_value(key: str, value: object) -> Text:
    if isinstance(value, bool):
        value = Text("yes") if value else Text("no")
    elif isinstance(value, list | tuple):
        value = " ".join(map(str, value))
    return Text.joined(" ", [field_name(key), Text("none") if value is None else value])


def field_values(fields: Mapping[str, object]) -> Text:
    return Text.joined(", ", (field_value(key, value) for key, value in fields.items()))
