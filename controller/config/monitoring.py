"""Checks [monitoring]. No error repeats a value, because most of them are secrets."""

import re
from collections.abc import Iterator
from typing import Any

from controller.config.raw_tables import sections
from controller.imports.toml import tables
from controller.imports.validation import Fault
from controller.model.email_address import is_address
from controller.model.site.monitoring import MonitoringSection, Recipient, WatchdogSection
from controller.texts import Text

LEAST_TOKEN_CHARS = 16
URL_SHAPES: dict[type, tuple[str, str]] = {
    Recipient: (
        r"[A-Za-z0-9]+://.*",
        Text("must be an Apprise URL, such as ntfys://host/topic, or an e-mail address"),
    ),
    WatchdogSection: (r"https?://[^\s/?#]+\S*", Text("must be an http:// or https:// address")),
}


def monitoring_faults(data: dict[str, Any]) -> Iterator[Fault]:
    for key, table, model in sections(data):
        if model in URL_SHAPES and "url" not in table:
            yield Fault((*key, "url"), Text("is missing"))
        if model is MonitoringSection and table.get("home_assistant") and "mqtt" not in data:
            yield Fault(
                (*key, "home_assistant"), Text("needs an [mqtt] table, which names the broker")
            )


def monitoring_secret_faults(data: dict[str, Any]) -> Iterator[Fault]:
    """Call it after the secrets are resolved."""
    admin_tokens = [http.get("admin_token") for _, http in tables(data, "http")]
    for key, table, model in sections(data):
        if model is Recipient and is_address(table.get("url", "")):
            if "mail" not in data:
                yield Fault((*key, "url"), Text("is an e-mail address, which needs a [mail] table"))
        elif model in URL_SHAPES and "url" in table:
            shape, cause = URL_SHAPES[model]
            if not re.fullmatch(shape, table["url"]):
                yield Fault((*key, "url"), cause)
        if model is MonitoringSection and (token := table.get("metrics_token")):
            if token in admin_tokens:
                yield Fault((*key, "metrics_token"), Text("must differ from admin_token"))
            elif len(token.strip()) < LEAST_TOKEN_CHARS:
                cause = Text(
                    "must have at least {least_token_chars} characters",
                    least_token_chars=LEAST_TOKEN_CHARS,
                )
                yield Fault((*key, "metrics_token"), cause)
