"""What a change from a page may not do, although a hand edit may.

An admin's login must not give the machine's files or the stored secrets. The rules go by a key's
type, so a new key of type Path is locked, and a new secret is tied to its table's address, unless
its type says otherwise. They run before anything that the changed file names is opened.
"""

import hashlib
import json
import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from urllib.parse import unquote

from pydantic import BaseModel, SecretStr

import controller
from controller.config.editing.differences import as_json, value_at
from controller.config.editing.keys import Setting, fields_of, settings, traits_of
from controller.config.editing.masking import MASK, is_secret
from controller.config.raw_tables import Data
from controller.imports.validation import Fault, Key
from controller.ledger.backups import holds_only_copies_of
from controller.ledger.schema import FILE_NAME
from controller.model.email_address import is_address
from controller.model.section import Reaches
from controller.model.site import SiteSection
from controller.model.site.http import HttpSection
from controller.model.site.monitoring import Recipient
from controller.texts import Text

DESTINATION = ("host", "port", "url", "source", "security", "tls", "ca")
"""The keys that say where the secrets of their table are sent, and how safely."""
SERIAL_PORT = re.compile(r"/dev/(tty[A-Za-z]+\d+|serial\d|serial/by-(id|path)/\w[^/]*)")
APPRISE_SCHEMES = re.compile(
    r"(apprise|form|gotify|hassio|json|mailto|matrix|mmost|ntfy|signal|xml)s?"
    r"|discord|pbul|pover|slack|tgram|twilio|whatsapp"
)
APPRISE_OPTIONS = frozenset({
    "auth", "bcc", "cc", "click", "format", "from", "method", "mode", "name", "pass", "port",
    "priority", "reply", "silent", "smtp", "sound", "tags", "to", "token", "topic", "user",
})  # fmt: skip
"""Other schemes and options, such as `template` and `keyfile`, can name a local file."""


def is_locked(model: type[BaseModel], name: str) -> bool:
    traits = traits_of(model, name)
    return Path in traits and Reaches.OWN_FOLDER not in traits


def fingerprints(data: Data) -> set[str]:
    """One for each guarded value that the data holds. Such a value may stay, or come back."""
    return {_fingerprint(each) for each in settings(data) if _is_guarded(each)}


def page_faults(
    old: Data, new: Data, folder: Path, typed: Collection[Key] = (), known: Collection[str] = ()
) -> Iterator[Fault]:
    """`typed` are the secrets that the request gave, and `known` are further fingerprints."""
    allowed, state_dir = fingerprints(old) | set(known), value_at(old, ("site", "state_dir"))
    ledger = folder / str(state_dir or fields_of(SiteSection)["state_dir"].default) / FILE_NAME
    for each in settings(new):
        is_new = _is_guarded(each) and _fingerprint(each) not in allowed
        if is_new and (cause := _objection(each, folder, ledger, is_typed=each.key in typed)):
            yield Fault(each.key, cause)
    # Without the key, the daemon would start on an empty ledger.
    if (
        state_dir is not None
        and isinstance(site := new.get("site"), dict)
        and "state_dir" not in site
    ):
        yield Fault(("site", "state_dir"), _only_by_hand())


def _is_guarded(setting: Setting) -> bool:
    traits = setting.traits
    is_place = Path in traits or Reaches.SERIAL_PORT in traits or setting.name == "url"
    return is_place or is_secret(setting)


def _fingerprint(setting: Setting) -> str:
    """Of the value, its kind of key and, for a secret, where it is sent."""
    destination = []
    # The address in [http] is one to listen on, and a secret address is its own destination.
    if is_secret(setting) and setting.model is not HttpSection and setting.name not in DESTINATION:
        fields = fields_of(setting.model)
        destination = [setting.table.get(n, fields[n].default) for n in DESTINATION if n in fields]
    kind = [part for part in setting.key if isinstance(part, str)]
    facts = json.dumps(as_json([kind, setting.value, destination]), sort_keys=True, default=str)
    return hashlib.sha256(facts.encode()).hexdigest()


def _objection(setting: Setting, folder: Path, ledger: Path, *, is_typed: bool) -> Text | None:
    value, traits = setting.value, setting.traits
    if is_secret(setting) and not is_typed:
        if value == MASK:
            return Text("must be entered, since it is not clear which stored secret is meant")
        return Text("must be entered again, since it would be sent to another address")
    if is_locked(setting.model, setting.name):
        return _only_by_hand()
    if not isinstance(value, str):
        # Any other wrong type is named when the file is checked.
        is_reference = SecretStr in traits and isinstance(value, dict)
        return _only_by_hand() if is_reference else None
    if Reaches.OWN_FOLDER in traits and not _is_free(folder / value, ledger):
        return Text(
            "must be a new or empty folder, or one with only this garage's backups, in a place "
            "where fairamp may write"
        )
    if Reaches.SERIAL_PORT in traits and not SERIAL_PORT.fullmatch(value):
        return Text('must be a serial port, such as "/dev/ttyUSB0"; set any other in the site file')
    if setting.model is Recipient:
        return None if is_address(value) or _is_plain_apprise(value) else _unusual_apprise()
    if setting.name == "url" and not value.lower().startswith(("http://", "https://")):
        return Text("must start with http:// or https://")
    return None


def _only_by_hand() -> Text:
    return Text("names a file or a variable of the machine, so it is set only in the site file")


def _unusual_apprise() -> Text:
    return Text(
        "must be the address of a common service, such as ntfys://HOST/TOPIC, with its usual "
        "options; set any other in the site file"
    )


def _is_plain_apprise(url: str) -> bool:
    options = filter(None, re.split("[?&;]", url.partition("?")[2]))
    names = {unquote(each.partition("=")[0]).lower() for each in options}
    return bool(APPRISE_SCHEMES.fullmatch(url.partition("://")[0])) and names <= APPRISE_OPTIONS


def _is_free(folder: Path, ledger: Path) -> bool:
    """Nothing foreign in it could be overwritten or downloaded, and no page is served from it."""
    try:
        folder = folder.resolve()
        if folder.is_relative_to(Path(controller.__file__).resolve().parent):
            return False
        if not folder.exists():
            return folder.parent.is_dir() and os.access(folder.parent, os.W_OK)
        return os.access(folder, os.W_OK) and holds_only_copies_of(ledger, folder)
    except (OSError, ValueError, RuntimeError):
        return False
