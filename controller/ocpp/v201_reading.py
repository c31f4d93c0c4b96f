"""What an OCPP 2.0.1 station says. An EVSE is what fairamp calls a connector."""

from collections.abc import Callable
from typing import Literal

from ocpp import exceptions
from ocpp.v201.enums import Action

from controller.model.events import Status
from controller.model.reports import Boot, CarNeeds, Metered, Stop, TagShown, Transaction
from controller.ocpp import loose, variables
from controller.ocpp.dialect import READINGS, Inventory, Plug, Plugs, Said
from controller.ocpp.v16 import STATUSES, nothing, read_status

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


def _boot(said: loose.Fields) -> Boot:
    station = loose.fields(said.get("chargingstation"))
    names = ("vendorname", "model", "firmwareversion")
    return Boot(*(loose.text(station.get(name)) for name in names))


def _tag(said: loose.Fields) -> str | None:
    token = said.get("idtoken")
    tag = loose.text(loose.fields(token).get("idtoken") if isinstance(token, dict) else token)
    return tag and tag.casefold()


def _evse(said: loose.Fields) -> int | None:
    evse = said.get("evse", said.get("evseid"))
    return loose.connector(loose.fields(evse).get("id") if isinstance(evse, dict) else evse)


def _plug(evse: int | None, number: object, status: object, stamp: object) -> Plug:
    known = STATUSES.get(loose.word(status), Status.UNKNOWN)
    return Plug(evse, loose.connector(number) or 1, known, loose.stamp(stamp))


def _status(said: loose.Fields) -> Said:
    if said.get("connectorstatus") is None and _evse(said) is None:
        return read_status(said)
    status = said.get("connectorstatus") or said.get("status")
    return Plugs((_plug(_evse(said), said.get("connectorid"), status, said.get("timestamp")),))


def _events(said: loose.Fields) -> Plugs | None:
    """A station may tell of its plugs here, and tells the cause of a fault only here."""
    plugs, problems = [], []
    for event in loose.objects(said.get("eventdata")):
        component = loose.fields(event.get("component"))
        variable = loose.fields(event.get("variable"))
        names = loose.word(component.get("name")), loose.word(variable.get("name"))
        if names == ("connector", "availabilitystate"):
            number = loose.fields(component.get("evse")).get("connectorid")
            status, stamp = event.get("actualvalue"), event.get("timestamp")
            plugs.append(_plug(_evse(component), number, status, stamp))
        if names[1] in FAULT_VARIABLES or event.get("techcode"):
            value = event.get("actualvalue")
            is_over = event.get("cleared") is True or value is False or loose.word(value) == "false"
            code = loose.error_code(component.get("name"), event.get("techcode"))
            problems.append((_evse(component), None if is_over else code))
    return Plugs(tuple(plugs), tuple(problems)) if plugs or problems else None


def _metered(said: loose.Fields) -> Metered:
    evse = _evse(said)
    connector = loose.connector(said.get("connectorid")) if evse is None else evse
    return Metered(connector, None, said[READINGS])


def _transaction(said: loose.Fields) -> Said:
    about = loose.fields(said.get("transactioninfo"))
    name = loose.text(about.get("transactionid")) or loose.text(said.get("transactionid"))
    stage = STAGES.get(loose.word(said.get("eventtype")))
    stamp = loose.stamp(said.get("timestamp"))
    readings = said[READINGS]
    if name is None:
        if stage == "started":
            raise exceptions.ProtocolError("the start has no usable transactionId")
        if stage == "ended":
            register_wh = readings[-1].register_wh if readings else None
            return Stop(None, register_wh, stamp, _tag(said), readings)
        return Metered(_evse(said), None, readings)
    status = STATES.get(loose.word(about.get("chargingstate")))
    if stage == "ended":
        # Some repeat their last state, and a free plug has a status of its own.
        free = status is None or loose.word(about.get("chargingstate")) == "idle"
        status = None if free else Status.FINISHING
    sequence = loose.within(said.get("seqno"), 0, 2**31)
    return Transaction(
        stage or "updated",
        name,
        None if sequence is None else int(sequence),
        stamp,
        _evse(said) or None,
        _tag(said),
        status,
        readings,
    )


def read_needs(said: loose.Fields) -> CarNeeds:
    needs = loose.fields(said.get("chargingneeds"))
    ac = loose.fields(needs.get("acchargingparameters"))
    dc = loose.fields(needs.get("dcchargingparameters"))
    energy_wh = loose.within((dc | ac).get("energyamount"), 0, MAX_NEED_WH)
    percent = loose.within(dc.get("stateofcharge"), 0, 100)
    capacity_wh = loose.within(dc.get("evenergycapacity"), 1, MAX_NEED_WH)
    # A battery's amperes say nothing about the mains.
    min_a = loose.within(ac.get("evmincurrent"), 1, MAX_CAR_A)
    max_a = loose.within(ac.get("evmaxcurrent"), 1, MAX_CAR_A)
    return CarNeeds(
        _evse(said) or None,
        None if energy_wh is None else energy_wh / 1000,
        loose.stamp(needs.get("departuretime")),
        None if min_a is None else -int(-min_a // 1),
        None if max_a is None else int(max_a),
        None if percent is None else percent / 100,
        None if capacity_wh is None else capacity_wh / 1000,
    )


def _inventory(said: loose.Fields) -> Inventory:
    request = loose.number(said.get("requestid"))
    is_last = str(said.get("tbc")).lower() != "true"
    inventory = Inventory(None if request is None else int(request), {}, {}, is_last)
    for entry in loose.objects(said.get("reportdata")):
        key = variables.key_of(entry)
        for attribute in loose.objects(entry.get("variableattribute")):
            if loose.word(attribute.get("type")) in ("", "actual"):
                shown = loose.word(attribute.get("mutability")) != "writeonly"
                inventory.values[key] = loose.setting(attribute.get("value")) if shown else None
        most = loose.fields(entry.get("variablecharacteristics")).get("maxlimit")
        if most is not None:
            inventory.maxima[key] = loose.setting(most)
    return inventory


READERS: dict[str, Callable[[loose.Fields], Said]] = {
    Action.authorize: lambda said: TagShown(_tag(said)),
    Action.boot_notification: _boot,
    Action.meter_values: _metered,
    Action.notify_ev_charging_needs: read_needs,
    Action.notify_event: _events,
    Action.notify_report: _inventory,
    Action.status_notification: _status,
    Action.transaction_event: _transaction,
    Action.cleared_charging_limit: nothing,
    Action.data_transfer: nothing,
    Action.firmware_status_notification: nothing,
    Action.get_15118_ev_certificate: nothing,
    Action.get_certificate_status: nothing,
    Action.heartbeat: nothing,
    Action.log_status_notification: nothing,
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
