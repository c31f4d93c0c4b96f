"""The site file's [monitoring] table."""

from typing import Literal

from pydantic import Field, SecretStr

from controller.model.section import Id, Section
from controller.texts.choice import Language

AlarmKind = Literal[
    "shortfall", "car_asleep", "unknown_tag", "unlisted_connector", "charger_offline",
    "connector_faulted", "limit_not_taken", "fallback_refused", "limit_ignored", "released",
    "charger_flapping", "overload", "reserve_too_low", "meter_frozen", "meter_miswired",
    "meter_stale", "meter_impossible", "meter_phase_missing", "meter_link", "meter_payload",
    "battery_silent", "battery_link", "setpoint_not_taken", "setpoint_ignored",
    "discharge_not_followed",
    "series_file", "prices_ended", "feed_stale", "site_file", "restart_needed", "planner_failed",
    "ledger", "backup", "billing", "clock", "mqtt", "notify", "watchdog",
]  # fmt: skip


class Recipient(Section):
    url: SecretStr | None = None
    """None only where the site file is read without its secrets."""
    resident: Id | None = None
    """The recipient hears only about this resident's car. Without it, they are a manager."""
    language: Language | None = None
    alarms: tuple[Literal[AlarmKind, "all"], ...] = Field(
        default=(
            *("overload", "shortfall", "car_asleep", "charger_offline"),
            *("meter_stale", "meter_frozen", "meter_miswired", "battery_silent"),
        ),
        min_length=1,
    )


class WatchdogSection(Section):
    url: SecretStr | None = None
    interval_s: int = Field(default=60, ge=10, le=86400)


class MonitoringSection(Section):
    home_assistant: bool = False
    discovery_prefix: str = Field(default="homeassistant", pattern=r"^[\w.-]+(/[\w.-]+)*$")
    metrics_token: SecretStr | None = None
    notify_after_s: int = Field(default=120, ge=0, le=86400)
    notify: tuple[Recipient, ...] = ()
    watchdog: WatchdogSection | None = None
