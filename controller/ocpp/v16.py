"""OCPP 1.6J: read tolerantly, write strictly."""

import json
from collections.abc import Callable
from dataclasses import asdict
from functools import cache
from importlib.resources import files
from typing import Any

import fastjsonschema
from ocpp import exceptions
from ocpp.charge_point import remove_nones, snake_to_camel_case
from ocpp.messages import Call, CallError, CallResult
from ocpp.v16 import call as calls
from ocpp.v16.datatypes import ChargingProfile, ChargingSchedule, ChargingSchedulePeriod
from ocpp.v16.enums import (
    Action,
    AuthorizationStatus,
    ChargingProfileKindType,
    ChargingProfilePurposeType,
    ChargingRateUnitType,
    ConfigurationKey,
    DataTransferStatus,
    Measurand,
    MessageTrigger,
    RegistrationStatus,
)

from controller.domain.commands import SetFallback, SetLease
from controller.domain.events import Outcome, Status
from controller.domain.reports import (
    Boot,
    Metered,
    Receipt,
    Report,
    Start,
    StatusReport,
    Stop,
    TagShown,
)
from controller.domain.times import format_time
from controller.ocpp import loose, meters
from controller.ocpp.dialect import HEARTBEAT_S, Payload, Request

BACKDATE_S = 60
"""A profile that starts in a slow charger's future would not apply yet."""
FALLBACK_PROFILE_ID = 100
LEASE_PROFILE_ID = 200
"""Each plus the connector's number. A profile replaces the one with its id."""
MEASURANDS = (
    Measurand.energy_active_import_register,
    Measurand.power_active_import,
    Measurand.current_import,
)

ACTIONS = {action.lower(): action for action in Action}
STATUSES = {status.lower(): status for status in Status} | {"occupied": Status.PREPARING}
OUTCOMES = {
    "accepted": Outcome.ACCEPTED,
    "rejected": Outcome.REJECTED,
    "notsupported": Outcome.REJECTED,
}
REFUSALS = {
    error.code.lower()
    for error in (
        exceptions.NotImplementedError,
        exceptions.NotSupportedError,
        exceptions.ProtocolError,
        exceptions.SecurityError,
        exceptions.FormatViolationError,
        exceptions.FormationViolationError,
        exceptions.PropertyConstraintViolationError,
        exceptions.OccurenceConstraintViolationError,
        exceptions.OccurrenceConstraintViolationError,
        exceptions.TypeConstraintViolationError,
    )
}
"""Errors that come before a call is acted on. InternalError and GenericError may come after."""


def _boot(said: loose.Fields) -> Boot:
    names = ("chargepointvendor", "chargepointmodel", "firmwareversion")
    return Boot(*(loose.text(said.get(name)) for name in names))


def _status(said: loose.Fields) -> StatusReport:
    return StatusReport(
        loose.connector(said.get("connectorid")),
        STATUSES.get(loose.word(said.get("status")), Status.UNKNOWN),
        loose.stamp(said.get("timestamp")),
    )


def _start(said: loose.Fields) -> Start:
    start = Start(
        loose.connector(said.get("connectorid")),
        _tag(said),
        loose.register_wh(said.get("meterstart")),
        loose.stamp(said.get("timestamp")),
    )
    if start.connector is None and start.register_wh is None:
        raise exceptions.ProtocolError("the start has no usable connectorId or meterStart")
    return start


def _stop(said: loose.Fields) -> Stop:
    return Stop(
        _transaction(said),
        loose.register_wh(said.get("meterstop")),
        loose.stamp(said.get("timestamp")),
        _tag(said),
        meters.readings(said.get("transactiondata")),
    )


def _metered(said: loose.Fields) -> Metered:
    return Metered(
        loose.connector(said.get("connectorid")),
        _transaction(said),
        meters.readings(said.get("metervalue")),
    )


def _tag(said: loose.Fields) -> str | None:
    tag = loose.text(said.get("idtag"))
    return tag and tag.casefold()


def _transaction(said: loose.Fields) -> str | None:
    """A charger that never got an id sends 0 or -1."""
    given = said.get("transactionid")
    number = loose.number(given)
    if number is None or isinstance(given, int):
        return loose.text(given) if number is None or number > 0 else None
    return loose.text(int(number)) if number > 0 else None


def _nothing(said: loose.Fields) -> None:
    return None


READERS: dict[Action, Callable[[loose.Fields], Report | None]] = {
    Action.authorize: lambda said: TagShown(_tag(said)),
    Action.boot_notification: _boot,
    Action.meter_values: _metered,
    Action.start_transaction: _start,
    Action.status_notification: _status,
    Action.stop_transaction: _stop,
    Action.data_transfer: _nothing,
    Action.diagnostics_status_notification: _nothing,
    Action.firmware_status_notification: _nothing,
    Action.heartbeat: _nothing,
    Action.log_status_notification: _nothing,
    Action.security_event_notification: _nothing,
    Action.signed_firmware_status_notification: _nothing,
}


class Ocpp16:
    def read(self, call: Call) -> Report | None:
        action = _action(call)
        if action not in READERS:
            raise exceptions.NotSupportedError(f"fairamp does not take {action}")
        return READERS[action](loose.fields(call.payload))

    def flaw(self, call: Call) -> str | None:
        try:
            _validator(_action(call))(call.payload)
        except fastjsonschema.JsonSchemaValueException as error:
            return str(error.message)[: loose.MAX_TEXT]
        return None

    def reply(self, call: Call, receipt: Receipt, now: float) -> Payload:
        match _action(call):
            case Action.boot_notification:
                status = RegistrationStatus.accepted
                return {"status": status, "currentTime": _time(now), "interval": HEARTBEAT_S}
            case Action.heartbeat:
                return {"currentTime": _time(now)}
            case Action.authorize:
                return _tag_info(receipt)
            case Action.start_transaction:
                return _tag_info(receipt) | {"transactionId": int(receipt.transaction or 0)}
            case Action.stop_transaction if _tag(loose.fields(call.payload)):
                return _tag_info(receipt)
            case Action.data_transfer:
                return {"status": DataTransferStatus.unknown_vendor_id}
        return {}

    def limit(self, command: SetLease | SetFallback, now: float) -> list[Request]:
        start = int(now) - BACKDATE_S
        if isinstance(command, SetLease):
            profiles = [_lease(command, start, now)]
        else:
            profiles = [_fallback(command, None), _fallback(command, start)]
        number = command.connector.number
        return [_request(calls.SetChargingProfile(number, profile)) for profile in profiles]

    def outcome(self, reply: CallResult | CallError) -> Outcome:
        if isinstance(reply, CallError):
            refused = loose.word(reply.error_code) in REFUSALS
            return Outcome.REJECTED if refused else Outcome.UNANSWERED
        status = loose.word(loose.fields(reply.payload).get("status"))
        return OUTCOMES.get(status, Outcome.UNANSWERED)

    def clear_profiles(self) -> Request:
        return _request(calls.ClearChargingProfile())

    def configure(self, meter_interval_s: int) -> list[Request]:
        settings = {
            ConfigurationKey.meter_values_sampled_data: ",".join(MEASURANDS),
            ConfigurationKey.meter_value_sample_interval: str(meter_interval_s),
        }
        return [_request(calls.ChangeConfiguration(*setting)) for setting in settings.items()]

    def ask_status(self) -> Request:
        return _request(calls.TriggerMessage(MessageTrigger.status_notification))

    def ask_reading(self, connector: int) -> Request:
        return _request(calls.TriggerMessage(MessageTrigger.meter_values, connector))

    def ask_heartbeat(self) -> Request:
        return _request(calls.TriggerMessage(MessageTrigger.heartbeat))


def _action(call: Call) -> Action:
    action = ACTIONS.get(loose.word(call.action))
    if action is None:
        raise exceptions.NotImplementedError(f"OCPP 1.6 has no action {call.action[:40]!r}")
    return action


@cache
def _validator(action: Action) -> Any:
    schema = files("ocpp.v16").joinpath("schemas", f"{action}.json").read_text("utf-8-sig")
    return fastjsonschema.compile(json.loads(schema), use_default=False)


def _time(instant: float) -> str:
    """With Z, the one form that every charger's parser takes."""
    return format_time(instant).replace("+00:00", "Z")


def _tag_info(receipt: Receipt) -> Payload:
    known = receipt.authorised
    status = AuthorizationStatus.accepted if known else AuthorizationStatus.invalid
    return {"idTagInfo": {"status": status}}


def _request(message: Any) -> Request:
    return Request(type(message).__name__, snake_to_camel_case(remove_nones(asdict(message))))


def _lease(command: SetLease, start: int, now: float) -> ChargingProfile:
    lease = command.lease
    periods = [ChargingSchedulePeriod(0, lease.at(now))]
    if lease.at(now) != lease.fallback_a:
        periods.append(ChargingSchedulePeriod(int(lease.until) - start, lease.fallback_a))
    return ChargingProfile(
        LEASE_PROFILE_ID + command.connector.number,
        0,
        ChargingProfilePurposeType.tx_profile,
        ChargingProfileKindType.absolute,
        ChargingSchedule(ChargingRateUnitType.amps, periods, start_schedule=_time(start)),
        transaction_id=int(command.transaction),
    )


def _fallback(command: SetFallback, start: int | None) -> ChargingProfile:
    """Without a start it is Relative, and holds whatever the charger's clock says."""
    return ChargingProfile(
        FALLBACK_PROFILE_ID + command.connector.number,
        0,
        ChargingProfilePurposeType.tx_default_profile,
        ChargingProfileKindType.relative if start is None else ChargingProfileKindType.absolute,
        ChargingSchedule(
            ChargingRateUnitType.amps,
            [ChargingSchedulePeriod(0, command.limit_a)],
            start_schedule=None if start is None else _time(start),
        ),
    )
