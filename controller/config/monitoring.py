"""Checks [monitoring]. No error repeats a value, because most of them are secrets."""

import re
from collections.abc import Iterator
from typing import Any

from controller.config.raw_tables import sections
from controller.imports.toml import tables
from controller.imports.validation import Fault
from controller.model.site.monitoring import MonitoringSection, Recipient, WatchdogSection

LEAST_TOKEN_CHARS = 16
URL_SHAPES: dict[type, tuple[str, str]] = {
    Recipient: (r"[A-Za-z0-9]+://.*", "must be an Apprise URL, such as ntfys://host/topic"),
    WatchdogSection: (r"https?://[^\s/?#]+\S*", "must be an http:// or https:// address"),
}


def monitoring_faults(data: dict[str, Any]) -> Iterator[Fault]:
    for key, table, model in sections(data):
        if model in URL_SHAPES and "url" not in table:
            yield Fault(key, "needs a url")
        if model is MonitoringSection and table.get("home_assistant") and "mqtt" not in data:
            yield Fault((*key, "home_assistant"), "needs an [mqtt] table, which names the broker")


def monitoring_secret_faults(data: dict[str, Any]) -> Iterator[Fault]:
    """Call it after the secrets are resolved."""
    admin_tokens = [http.get("admin_token") for _, http in tables(data, "http")]
    for key, table, model in sections(data):
        if model in URL_SHAPES and "url" in table:
            shape, cause = URL_SHAPES[model]
            if not re.fullmatch(shape, table["url"]):
                yield Fault((*key, "url"), cause)
        if model is MonitoringSection and (token := table.get("metrics_token")):
            if token in admin_tokens:
                yield Fault((*key, "metrics_token"), "must differ from admin_token")
            elif len(token.strip()) < LEAST_TOKEN_CHARS:
                cause = f"must have at least {LEAST_TOKEN_CHARS} characters"
                yield Fault((*key, "metrics_token"), cause)
