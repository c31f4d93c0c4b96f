"""What OCPP 2.1 adds to the calls and replies that we send."""

from collections.abc import Sequence

from ocpp.messages import Call
from ocpp.v21.enums import Action

from controller.chargers.ocpp.messages.dialect import (
    ENERGY,
    MEASURANDS,
    Payload,
    Request,
    without_empty,
)
from controller.chargers.ocpp.messages.profiles import Period, Profile
from controller.chargers.ocpp.messages.v21_reading import READERS
from controller.chargers.ocpp.messages.v201 import PURPOSES, Ocpp201
from controller.model.reports import Receipt

ACTIONS = {action.lower(): action for action in Action}
DECLINED = (Action.open_periodic_event_stream, Action.pull_dynamic_schedule_update)
TRANSFERS = (
    *("AC_single_phase", "AC_two_phase", "AC_three_phase", "DC", "DC_ACDP", "WPT"),
    *("AC_BPT", "DC_BPT", "DC_ACDP_BPT"),
)
"""These are all transfer modes but those in which the car takes grid-support settings from us."""
REGISTERS = f"{ENERGY},Energy.Active.Export.Register"
POWERS = "Power.Active.Import,Power.Active.Export"
CURRENTS = "Current.Import,Current.Export"
TWO_WAY_MEASURANDS = tuple(
    f"{REGISTERS},{flows}{soc}"
    for flows in (f"{POWERS},{CURRENTS}", f"{POWERS},Current.Import", CURRENTS, POWERS)
    for soc in (",SoC", "")
)
"""Best first."""
V2X = "V2XChargingCtrlr"
DISCHARGES = ("setpoint", "dischargeLimit")
LINES = ("", "_L2", "_L3")


class Ocpp21(Ocpp201):
    version = "2.1"
    schema_path = "v21/schemas/{}Request.json"
    actions = ACTIONS
    readers = READERS
    max_tag_length = 255
    has_one_way_frames = True
    purposes = (*PURPOSES, "PriorityCharging")

    def reply(self, call: Call, receipt: Receipt, now: float) -> Payload:
        action, reply = self.action(call), super().reply(call, receipt, now)
        if action == Action.authorize and receipt.authorised and receipt.may_discharge:
            return reply | {"allowedEnergyTransfer": list(TRANSFERS)}
        return {"status": "Rejected"} if action in DECLINED else reply

    def schedule(self, profile: Profile) -> Payload:
        named = any(each.discharge for each in profile.periods)
        periods = [_period(each, named=named) for each in profile.periods]
        return super().schedule(profile) | {"chargingSchedulePeriod": periods}

    def two_way_settings(self, connectors: int) -> dict[str, Sequence[str]]:
        """These replace or add to `wanted_settings` for a charger that may discharge."""
        return {
            "SampledDataCtrlr.TxUpdatedMeasurands": (*TWO_WAY_MEASURANDS, *MEASURANDS),
            "SampledDataCtrlr.TxStartedMeasurands": (REGISTERS, ENERGY),
            "SampledDataCtrlr.TxEndedMeasurands": (REGISTERS, ENERGY),
            **{f"{V2X}@{evse}.Enabled": ("true",) for evse in range(1, connectors + 1)},
        }

    def allow_both_ways(self, transaction: str) -> Request:
        payload = {"transactionId": transaction, "allowedEnergyTransfer": list(TRANSFERS)}
        return Request("NotifyAllowedEnergyTransfer", payload)


def _period(period: Period, *, named: bool) -> Payload:
    mode = "CentralSetpoint" if period.discharge else "ChargingOnly"
    lines = LINES if period.by_line else LINES[:1]
    return without_empty(
        startPeriod=period.start_s,
        limit=period.limit,
        # Three is the default, and a DC station refuses to be told any number.
        numberPhases=None if period.phases == 3 else period.phases,
        operationMode=mode if named else None,
        **{name + line: -period.discharge or None for name in DISCHARGES for line in lines},
    )
