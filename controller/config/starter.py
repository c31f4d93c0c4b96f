"""A first site file, from an installer's answers and roster."""

import json
import re
import secrets
import tempfile
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from string import Template

from controller.config.loading import load_site
from controller.config.secrets import fresh_password
from controller.imports.roster import MAIN, Roster
from controller.model.errors import InputError

Answers = dict[str, str | float | None]
EXAMPLE_PRICE = 0.2
DEFAULTS: Answers = {
    "name": "garage",
    "timezone": "UTC",
    "language": "en",
    "network": "3x400+N",
    "limit_a": 40,
    "reserve_a": 0,
    "contracted_kw": None,
    "price": EXAMPLE_PRICE,
    "host": "127.0.0.1",
    "public_url": None,
    "state_dir": None,
    "ocpp_port": 9000,
    "http_port": 8080,
}
EXAMPLES = {
    "contracted_kw": 20,
    "state_dir": "/var/lib/fairamp",
    "public_url": "https://garage.example",
}
"""Optional keys, which are commented out unless they are given."""


def example_roster() -> Roster:
    roster = Roster()
    roster.add({"charger": "CP01"})
    roster.add({"charger": "CP02", "phases": "L2 L3 L1"})
    roster.add({"resident": "1A", "tags": "C" + secrets.token_hex(7)[1:].upper()})
    return roster


def site_text(answers: Answers, roster: Roster) -> str:
    """With fresh secrets. Raises InputError unless the result is a valid site file."""
    # Behind a proxy the plain port is for this machine alone.
    is_proxied = str(answers["public_url"]).lower().startswith("https:")
    fills = {key: _value(value) for key, value in answers.items()} | {
        "http_host": _value("127.0.0.1" if is_proxied else answers["host"]),
        "admin_token": _value(secrets.token_hex(24)),
        **_tables(roster),
    }
    for key, example in EXAMPLES.items():
        is_given = answers[key] is not None
        fills[key] = f"{key} = {fills[key]}" if is_given else f"# {key} = {_value(example)}"
    # No example may stand as a price, since residents would be billed at it.
    fills["unpriced"] = unpriced = "# " if answers["price"] is None else ""
    fills["price"] = f"{unpriced}import_price = {EXAMPLE_PRICE if unpriced else fills['price']}"
    template = files("controller.config").joinpath("starter.toml").read_text("utf-8")
    text = Template(template).substitute(fills).rstrip() + "\n"
    text = re.sub(r"(?m)^(\w+ = [^\s#]+) {2,}#", lambda found: f"{found[1]:22}  #", text)
    _check(text)
    return text


def _tables(roster: Roster) -> dict[str, str]:
    usual = {"circuit": MAIN, "phases": ["L1", "L2", "L3"], "max_a": 16}
    return {
        "circuits": "".join(
            _table("circuit", id, {"parent": MAIN, "limit_a": keys["circuit_limit_a"]})
            for id, keys in roster.circuits.items()
            if id != MAIN
        ),
        "chargers": "".join(
            _table("charger", id, usual | {"password": fresh_password()} | keys)
            for id, keys in roster.chargers.items()
        ),
        "residents": "".join(
            _table("resident", id, keys | {"tags": roster.tags_of(id)})
            for id, keys in roster.residents.items()
        ),
    }


def _table(kind: str, id: str, keys: Mapping[str, object]) -> str:
    lines = [f"{key} = {_value(value)}" for key, value in {"id": id, **keys}.items()]
    return "\n".join([f"[[{kind}]]", *lines, "", ""])


def _value(value: object) -> str:
    """JSON's strings, numbers and lists are TOML's too."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return json.dumps(value, ensure_ascii=False)


def _check(text: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "site.toml")
        draft.write_text(text, "utf-8")
        try:
            load_site(draft, secrets=False)
        except InputError as error:
            # The user never sees the draft, so its line numbers would mean nothing to them.
            told = re.sub(rf"{re.escape(str(draft))}(, line \d+)?(, column \d+)?: ", "", str(error))
            raise InputError("the site", told) from None
