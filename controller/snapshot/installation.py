"""The site that the last engine ran, so that a change is noticed even across a restart.

The ledger keeps its chargers, circuits and batteries, without passwords and addresses.
"""

import json
import secrets
from typing import Any

import structlog
from pydantic import SecretStr, ValidationError

from controller.ledger.store import SessionStore
from controller.ledger.write_queue import WriteQueue
from controller.model.site import Charger, Circuit, Site
from controller.model.site.batteries import BatterySection

KIND, KEY = "site", "devices"
STORED: Any = {
    "circuits": {"__all__": {"id", "parent", "limit_a", "phases", "reserve_a", "max_imbalance_a"}},
    "chargers": {"__all__": Charger.model_fields.keys() - {"password", "resident"}},
    "batteries": {"__all__": BatterySection.model_fields.keys() - {"modbus"}},
}

log = structlog.get_logger()


class Installation:
    def __init__(self, writes: WriteQueue, site: Site) -> None:
        self.site = site
        self._writes = writes
        self._stored_digest = 0

    def restore(self, store: SessionStore) -> None:
        if (stored := store.recall(KIND).get(KEY)) is None:
            return
        self._stored_digest = hash(json.dumps(stored))
        # A charger that is only known from here cannot prove who it is, so it cannot connect.
        locked = {"password": SecretStr(secrets.token_hex())}
        try:
            devices = {
                "circuits": tuple(Circuit(**each) for each in stored["circuits"]),
                "chargers": tuple(Charger(**each, **locked) for each in stored["chargers"]),
                "batteries": tuple(BatterySection(**each) for each in stored.get("batteries", ())),
            }
        except ValidationError as error:
            log.warning("the stored list of devices is ignored", cause=str(error))
        else:
            self.site = self.site.model_copy(update=devices)

    def follow(self, site: Site) -> None:
        self.site = site
        devices = site.model_dump(mode="json", include=STORED, exclude_defaults=True)
        if (digest := hash(json.dumps(devices))) != self._stored_digest:
            self._stored_digest = digest
            self._writes.remember(KIND, KEY, devices)
