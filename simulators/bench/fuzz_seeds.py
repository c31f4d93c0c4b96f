"""Valid conversations for a fuzzer to mutate."""

import json
from typing import Any

from controller.model.times import format_time

NOON = 1_768_478_400
TRANSACTION = 777_777
"""Stands for the id that the latest 1.6 start was given."""

_AT = format_time(NOON)
_TOKEN = {"idToken": "TAG1", "type": "ISO14443"}
_SAMPLES: tuple[tuple[str, float, str, dict[str, str]], ...] = (
    ("Energy.Active.Import.Register", 1.01, "kWh", {"context": "Sample.Periodic"}),
    ("Current.Import", 15.5, "A", {"phase": "L1", "location": "Outlet"}),
    ("Power.Active.Import", 3600, "W", {}),
    ("SoC", 40, "Percent", {}),
)
_READ_16 = [{"measurand": m, "value": str(v), "unit": u, **more} for m, v, u, more in _SAMPLES]
_READ_201 = [
    {"measurand": m, "value": v, "unitOfMeasure": {"unit": u, "multiplier": 0}, **more}
    for m, v, u, more in _SAMPLES
]
_METER_16 = [{"timestamp": _AT, "sampledValue": _READ_16}]
_METER_201 = [{"timestamp": _AT, "sampledValue": _READ_201}]
_UNITS = {"component": {"name": "SmartChargingCtrlr"}, "variable": {"name": "RateUnit"}}


def _call(action: str, **payload: object) -> list[Any]:
    return [2, "id", action, payload]


def _event(kind: str, number: int, state: str, meter: object = _METER_201) -> list[Any]:
    return _call(
        "TransactionEvent",
        eventType=kind,
        timestamp=_AT,
        triggerReason="ChargingStateChanged",
        seqNo=number,
        offline=False,
        transactionInfo={"transactionId": "t-1", "chargingState": state},
        evse={"id": 1, "connectorId": 1},
        idToken=_TOKEN,
        meterValue=meter,
    )


def _exported(wh: int, context: str = "Sample.Periodic") -> list[Any]:
    out = [
        {"measurand": "Energy.Active.Export.Register", "value": wh, "context": context},
        {"measurand": "Power.Active.Export", "value": 7000},
        {"measurand": "Current.Export", "value": 30.4, "phase": "L1"},
    ]
    return [{"timestamp": _AT, "sampledValue": _READ_201 + out}]


_REPLIES = [[3, "id", {"status": "Accepted"}], [4, "id", "NotSupported", "", {}]]
CONVERSATIONS: dict[str, list[list[Any]]] = {
    "ocpp1.6": [
        _call("BootNotification", chargePointVendor="V", chargePointModel="M", firmwareVersion="1"),
        _call("Authorize", idTag="TAG1"),
        _call("StartTransaction", connectorId=1, idTag="TAG1", meterStart=1000, timestamp=_AT),
        _call(
            "StatusNotification",
            connectorId=1,
            errorCode="NoError",
            status="Charging",
            timestamp=_AT,
        ),
        _call("MeterValues", connectorId=1, transactionId=TRANSACTION, meterValue=_METER_16),
        _call("DataTransfer", vendorId="V", data="text"),
        _call(
            "StopTransaction",
            transactionId=TRANSACTION,
            meterStop=1020,
            timestamp=_AT,
            idTag="TAG1",
            transactionData=_METER_16,
        ),
        [3, "id", {"configurationKey": [{"key": "K", "value": "1"}], "unknownKey": ["U"]}],
        *_REPLIES,
    ],
    "ocpp2.0.1": [
        _call(
            "BootNotification", reason="PowerUp", chargingStation={"vendorName": "V", "model": "M"}
        ),
        _call("Authorize", idToken=_TOKEN),
        _call(
            "StatusNotification", timestamp=_AT, connectorStatus="Occupied", evseId=1, connectorId=1
        ),
        _event("Started", 0, "EVConnected"),
        _call(
            "NotifyEVChargingNeeds",
            evseId=1,
            chargingNeeds={
                "requestedEnergyTransfer": "AC_three_phase",
                "departureTime": format_time(NOON + 7200),
                "acChargingParameters": {
                    "energyAmount": 9000,
                    "evMinCurrent": 6,
                    "evMaxCurrent": 16,
                    "evMaxVoltage": 400,
                },
            },
        ),
        _event("Updated", 1, "Charging"),
        _call("MeterValues", evseId=1, meterValue=_METER_201),
        _call(
            "NotifyReport",
            requestId=1,
            generatedAt=_AT,
            seqNo=0,
            reportData=[
                _UNITS
                | {
                    "variableAttribute": [{"value": "A"}],
                    "variableCharacteristics": {"dataType": "string", "maxLimit": 5},
                }
            ],
        ),
        _call(
            "NotifyEvent",
            generatedAt=_AT,
            seqNo=0,
            eventData=[
                {
                    "timestamp": _AT,
                    "actualValue": "Faulted",
                    "component": {"name": "Connector", "evse": {"id": 1, "connectorId": 1}},
                    "variable": {"name": "AvailabilityState"},
                }
            ],
        ),
        _event("Ended", 2, "Idle"),
        [
            3,
            "id",
            {
                "getVariableResult": [
                    _UNITS | {"attributeStatus": "Accepted", "attributeValue": "A"}
                ]
            },
        ],
        *_REPLIES,
    ],
}
CONVERSATIONS["ocpp2.1"] = [
    *CONVERSATIONS["ocpp2.0.1"][:3],
    _event("Started", 0, "EVConnected", _exported(200, "Transaction.Begin")),
    _call(
        "NotifyEVChargingNeeds",
        evseId=1,
        chargingNeeds={
            "requestedEnergyTransfer": "AC_BPT",
            "availableEnergyTransfer": ["AC_three_phase", "AC_BPT"],
            "v2xChargingParameters": {
                "maxDischargePower": 3680,
                "maxDischargePower_L2": 3680,
                "evTargetEnergyRequest": 6000,
                "evMaxEnergyRequest": 18000,
                "evMinV2XEnergyRequest": -24000,
                "targetSoC": 80,
            },
        },
    ),
    _event("Updated", 1, "Charging", _exported(260)),
    _call("OpenPeriodicEventStream", constantStreamData={"id": 1, "params": {}}),
    [6, "id", "NotifyPeriodicEventStream", {"id": 1, "pending": 0, "basetime": _AT, "data": []}],
    [5, "id", "FormatViolation", "", {}],
    _event("Ended", 2, "Idle", _exported(300, "Transaction.End")),
    *_REPLIES,
]


def encoded(frames: list[Any]) -> list[bytes]:
    return [json.dumps(frame).encode() for frame in frames]
