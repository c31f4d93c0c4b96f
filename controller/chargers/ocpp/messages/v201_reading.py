"""Reading the calls of an OCPP 2.0.1 station. An EVSE is what fairamp calls a connector."""

from collections.abc import Callable
from typing import Literal

from ocpp import exceptions
from ocpp.v201.enums import Action

from controller.chargers.ocpp.messages import device_model, lenient, transfers
from controller.chargers.ocpp.messages.dialect import READINGS, Incoming, Inventory, Plug, Plugs
from controller.chargers.ocpp.messages.v16 import STATUSES, nothing, read_status
from controller.model.events import Status
from controller.model.reports import Boot, CarNeeds, Metered, Stop, TagShown, Transaction

STAGES: dict[str, Literal["started", "ended"]] = {"started": "started", "ended": "ended"}
STATES = {
    "charging": Status.CHARGING,
    "suspendedev": Status.SUSPENDED_EV,
    "suspendedevse": Status.SUSPENDED_EVSE,
    "evconnected": Status.PREPARING,
    "idle": Status.PREPARING,
}
MAX_NEED_WH = 10**6
MAX_CAR_A = 2000
FAULT_VARIABLES = ("problem", "tripped", "overload")


def _boot(payload: lenient.Fields) -> Boot:
    station = lenient.fields(payload.get("chargingstation"))
    names = ("vendorname", "model", "firmwareversion")
    return Boot(*(lenient.text(station.get(name)) for name in names))


def _tag(payload: lenient.Fields) -> str | None:
    token = payload.get("idtoken")
    tag = lenient.text(lenient.fields(token).get("idtoken") if isinstance(token, dict) else token)
    return tag and tag.casefold()


def _evse(payload: lenient.Fields) -> int | None:
    evse = payload.get("evse", payload.get("evseid"))
    return lenient.connector(lenient.fields(evse).get("id") if isinstance(evse, dict) else evse)


def _plug(evse: int | None, number: object, status: object, stamp: object) -> Plug:
    known = STATUSES.get(lenient.word(status), Status.UNKNOWN)
    return Plug(evse, lenient.connector(number) or 1, known, lenient.stamp(stamp))


def _status(payload: lenient.Fields) -> Incoming:
    if payload.get("connectorstatus") is None and _evse(payload) is None:
        return read_status(payload)
    status = payload.get("connectorstatus") or payload.get("status")
    return Plugs(
        (_plug(_evse(payload), payload.get("connectorid"), status, payload.get("timestamp")),)
    )


def _events(payload: lenient.Fields) -> Plugs | None:
    """A station may tell of its plugs here, and tells the cause of a fault only here."""
    plugs, problems = [], []
    for event in lenient.objects(payload.get("eventdata")):
        component = lenient.fields(event.get("component"))
        variable = lenient.fields(event.get("variable"))
        names = lenient.word(component.get("name")), lenient.word(variable.get("name"))
        if names == ("connector", "availabilitystate"):
            number = lenient.fields(component.get("evse")).get("connectorid")
            status, stamp = event.get("actualvalue"), event.get("timestamp")
            plugs.append(_plug(_evse(component), number, status, stamp))
        if names[1] in FAULT_VARIABLES or event.get("techcode"):
            value = event.get("actualvalue")
            is_over = (
                event.get("cleared") is True or value is False or lenient.word(value) == "false"
            )
            code = lenient.error_code(component.get("name"), event.get("techcode"))
            problems.append((_evse(component), None if is_over else code))
            if names[0] == "chargingstation" and names[1] in FAULT_VARIABLES:
                plugs.append(Plug(0, 1, Status.AVAILABLE if is_over else Status.FAULTED, None))
    return Plugs(tuple(plugs), tuple(problems)) if plugs or problems else None


def _metered(payload: lenient.Fields) -> Metered:
    evse = _evse(payload)
    connector = lenient.connector(payload.get("connectorid")) if evse is None else evse
    return Metered(connector, None, payload[READINGS])


def _transaction(payload: lenient.Fields) -> Incoming:
    about = lenient.fields(payload.get("transactioninfo"))
    name = lenient.text(about.get("transactionid")) or lenient.text(payload.get("transactionid"))
    stage = STAGES.get(lenient.word(payload.get("eventtype")))
    stamp = lenient.stamp(payload.get("timestamp"))
    readings = payload[READINGS]
    if name is None:
        if stage == "started":
            raise exceptions.ProtocolError("the start has no usable transactionId")
        if stage == "ended":
            register_wh = readings[-1].register_wh if readings else None
            return Stop(None, register_wh, stamp, _tag(payload), readings)
        return Metered(_evse(payload), None, readings)
    status = STATES.get(lenient.word(about.get("chargingstate")))
    if stage == "ended":
        # Some repeat their last state, and a free plug has a status of its own.
        free = status is None or lenient.word(about.get("chargingstate")) == "idle"
        status = None if free else Status.FINISHING
    sequence = lenient.within(payload.get("seqno"), 0, 2**31)
    return Transaction(
        stage or "updated",
        name,
        None if sequence is None else int(sequence),
        stamp,
        _evse(payload) or None,
        _tag(payload),
        status,
        readings,
        lenient.word(about.get("stoppedreason")),
    )


def read_needs(payload: lenient.Fields) -> CarNeeds:
    needs = lenient.fields(payload.get("chargingneeds"))
    ac = lenient.fields(needs.get("acchargingparameters"))
    dc = lenient.fields(needs.get("dcchargingparameters"))
    energy_wh = lenient.within((dc | ac).get("energyamount"), 0, MAX_NEED_WH)
    percent = lenient.within(dc.get("stateofcharge"), 0, 100)
    capacity_wh = lenient.within(dc.get("evenergycapacity"), 1, MAX_NEED_WH)
    # Only the AC currents are read, since the DC ones are the battery's and not the mains'.
    min_a = lenient.within(ac.get("evmincurrent"), 1, MAX_CAR_A)
    max_a = lenient.within(ac.get("evmaxcurrent"), 1, MAX_CAR_A)
    return CarNeeds(
        _evse(payload) or None,
        None if energy_wh is None else energy_wh / 1000,
        lenient.stamp(needs.get("departuretime")),
        None if min_a is None else -int(-min_a // 1),
        None if max_a is None else int(max_a),
        None if percent is None else percent / 100,
        None if capacity_wh is None else capacity_wh / 1000,
    )


def _inventory(payload: lenient.Fields) -> Inventory:
    request = lenient.number(payload.get("requestid"))
    is_last = str(payload.get("tbc")).lower() != "true"
    inventory = Inventory(None if request is None else int(request), {}, {}, is_last)
    for entry in lenient.objects(payload.get("reportdata")):
        key = device_model.key_of(entry)
        for attribute in lenient.objects(entry.get("variableattribute")):
            if lenient.word(attribute.get("type")) in ("", "actual"):
                shown = lenient.word(attribute.get("mutability")) != "writeonly"
                inventory.values[key] = lenient.setting(attribute.get("value")) if shown else None
        maximum = lenient.fields(entry.get("variablecharacteristics")).get("maxlimit")
        if maximum is not None:
            inventory.maxima[key] = lenient.setting(maximum)
    return inventory


READERS: dict[str, Callable[[lenient.Fields], Incoming]] = {
    Action.authorize: lambda payload: TagShown(_tag(payload)),
    Action.boot_notification: _boot,
    Action.meter_values: _metered,
    Action.notify_ev_charging_needs: read_needs,
    Action.notify_event: _events,
    Action.notify_report: _inventory,
    Action.status_notification: _status,
    Action.transaction_event: _transaction,
    Action.cleared_charging_limit: nothing,
    Action.data_transfer: nothing,
    Action.firmware_status_notification: transfers.firmware_status,
    Action.get_15118_ev_certificate: nothing,
    Action.get_certificate_status: nothing,
    Action.heartbeat: nothing,
    Action.log_status_notification: transfers.upload_status,
    Action.notify_charging_limit: nothing,
    Action.notify_customer_information: nothing,
    Action.notify_display_messages: nothing,
    Action.notify_ev_charging_schedule: nothing,
    Action.notify_monitoring_report: nothing,
    Action.publish_firmware_status_notification: nothing,
    Action.report_charging_profiles: nothing,
    Action.reservation_status_update: nothing,
    Action.security_event_notification: nothing,
    Action.sign_certificate: nothing,
}
