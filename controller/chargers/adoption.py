"""Adds a charger to the site file or removes one, and leaves every other line as it was."""

from collections.abc import Callable, Mapping
from pathlib import Path
from urllib.parse import quote

from controller.config.editing.differences import id_of
from controller.config.editing.drafts import Draft, checked_site
from controller.config.editing.masking import merged, patch_faults
from controller.config.editing.site_file import Version, locked, replace
from controller.config.raw_tables import Data
from controller.model.brands import brand_of
from controller.model.errors import InputError
from controller.model.section import EVERY_ADDRESS
from controller.model.site import Charger, Site
from controller.texts import Text

OPTIONAL_KEYS = ("resident", "start", "access", "brand")


def chosen(keys: Mapping[str, object]) -> dict[str, object]:
    """Without the keys on starting and the make that say only what their defaults do."""
    usual = {key: Charger.model_fields[key].default for key in OPTIONAL_KEYS}
    return {key: value for key, value in keys.items() if key not in usual or value != usual[key]}


def steps_for(brand: str | None) -> list[Text]:
    """How to point a charger of that make at us."""
    return [Text(step.value) for step in brand_of(brand, ()).steps]


def charger_url(site: Site, charger: str, machine: str | None = None) -> str:
    """`machine` is this one's name, for a daemon that listens on every address."""
    ocpp = site.ocpp
    scheme, port = ("wss", ocpp.tls.port or ocpp.port) if ocpp.tls else ("ws", ocpp.port)
    host = (machine or "THIS-MACHINE") if ocpp.host in EVERY_ADDRESS else ocpp.host
    return f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}/{quote(charger, safe='')}"


def trimmed_id(typed: str) -> str:
    """A pasted id often has a space at one end, which the charger would never send."""
    if not typed.strip():
        raise InputError("id", "is empty", Text("Enter the charger's id."))
    return typed.strip()


def add_charger(path: Path, keys: Mapping[str, object]) -> Draft:
    """Append a [[charger]] with these keys. Raises InputError, and the file is then untouched."""
    entry = {key: list(each) if isinstance(each, tuple) else each for key, each in keys.items()}
    if patch_faults(entry):
        raise InputError(str(path), Text("the id or the password is not valid text"))

    def appended(chargers: list[Data]) -> list[Data]:
        if (name := id_of(entry)) in map(id_of, chargers):
            sentence = Text("There is a charger “{name}” already.", name=name)
            raise InputError(str(path), f'already lists the charger "{name}"', sentence)
        return [*chargers, entry]

    return _edit(path, appended)


def remove_charger(path: Path, name: str) -> Draft:
    """Raises InputError, and the file is then untouched."""

    def shortened(chargers: list[Data]) -> list[Data]:
        if name not in map(id_of, chargers):
            sentence = Text("The site has no “{name}”.", name=name)
            raise InputError(str(path), f'does not list the charger "{name}"', sentence)
        return [each for each in chargers if id_of(each) != name]

    return _edit(path, shortened)


def _edit(path: Path, change: Callable[[list[Data]], list[Data]]) -> Draft:
    """No secret is looked up, since whoever runs a command may not be able to read them."""
    with locked(path):
        old = Version.read(path)
        checked_site(old, secrets=False)
        chargers = change(old.data.get("charger", []))
        new = old.holding(merged(old.data, {"charger": chargers or None}), at_end=True)
        draft = Draft(old, new, checked_site(new, secrets=False))
        replace(old, new)
    return draft
