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
    "car_waiting", "unknown_tag_repeated", "no_session", "no_fallback", "room_kept", "limit_floor",
    "phases_not_switched", "test_failed", "not_restarted", "never_switched_on",
    "charger_without_meter",
    "charger_removed", "battery_removed",
    "battery_silent", "battery_link", "setpoint_not_taken", "setpoint_ignored",
    "discharge_not_followed",
    "series_file", "prices_ended", "feed_stale", "site_file", "restart_needed", "planner_failed",
    "ledger_recovered", "ledger_incomplete", "ledger_record", "ledger_other_record",
    "ledger", "backup", "billing", "clock", "address", "mqtt", "notify", "watchdog", "mail",
    "messages",
    "unassigned_energy",
]  # fmt: skip


class Recipient(Section):
    """One address to which alarms are sent."""

    name: str | None = Field(default=None, min_length=1, max_length=100)
    """What the Settings screen calls this address, since it never shows the `url`."""
    url: SecretStr | None = None
    """An Apprise URL, such as `ntfys://HOST/TOPIC`, or an e-mail address, which needs `[mail]`. It
    is required."""
    resident: Id | None = None
    """The id of a resident in this file, who then hears only of their own car. Without it, the
    address is a manager's."""
    language: Language | None = None
    """The language of the messages. Without it, that is the resident's, or else the site's."""
    alarms: tuple[Literal[AlarmKind, "all"], ...] = Field(
        default=(
            *("overload", "shortfall", "car_asleep", "charger_offline", "connector_faulted"),
            *("meter_stale", "meter_frozen", "meter_miswired", "battery_silent"),
            *("ledger", "ledger_recovered", "ledger_incomplete", "ledger_record"),
            *("ledger_other_record", "backup", "mail", "clock", "address", "series_file"),
        ),
        min_length=1,
    )
    """The kinds of alarm to send, or `["all"]`."""


class WatchdogSection(Section):
    """A service outside the garage that raises the alarm when fairamp's requests stop."""

    url: SecretStr | None = None
    """The address that is requested with GET. It is required, and must answer 2xx without a
    redirect."""
    interval_s: int = Field(default=60, ge=10, le=86400)
    """The time between two requests. Let the service wait for at least three."""


class MonitoringSection(Section):
    home_assistant: bool = False
    """Whether the garage is announced to Home Assistant over MQTT."""
    discovery_prefix: str = Field(default="homeassistant", pattern=r"^[\w.-]+(/[\w.-]+)*$")
    """Home Assistant's discovery prefix. Turn `home_assistant` off before you change it."""
    metrics_token: SecretStr | None = None
    """The token with which Prometheus reads `/metrics`, of 16 characters or more. It opens nothing
    else."""
    notify_after_s: int = Field(default=120, ge=0, le=86400)
    """How long an alarm must have been open before it is sent."""
    notify: tuple[Recipient, ...] = ()
    """Who is told of alarms."""
    watchdog: WatchdogSection | None = None
    """Who notices that fairamp itself has stopped."""
