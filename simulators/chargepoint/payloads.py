"""Between a station's own terms and OCPP payloads."""

import math
from datetime import UTC, datetime

from controller.model.times import DAY_S
from simulators.chargepoint.frames import Payload, instant
from simulators.chargepoint.profiles import Limit, Period, Profile, Purpose
from simulators.chargepoint.samples import Sample
from simulators.chargepoint.supply import Supply

PURPOSES = {
    "ChargePointMaxProfile": Purpose.STATION_MAX,
    "ChargingStationMaxProfile": Purpose.STATION_MAX,
    "TxDefaultProfile": Purpose.TX_DEFAULT,
    "TxProfile": Purpose.TX,
}
REPEAT_S = {"Daily": DAY_S, "Weekly": 7 * DAY_S}


def timestamp(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"


def welcome(verdict: Payload | None) -> bool | None:
    return None if verdict is None else verdict["status"] == "Accepted"


def sampled_value_16(sample: Sample) -> Payload:
    fields: Payload = {"value": sample.value, **_labels(sample)}
    if sample.unit:
        fields["unit"] = sample.unit
    if sample.signature:
        fields |= {"value": sample.signature, "format": "SignedData"}
    return fields


def sampled_value_201(sample: Sample) -> Payload:
    fields: Payload = {"value": sample.value and float(sample.value), **_labels(sample)}
    if sample.unit:
        fields["unitOfMeasure"] = {"unit": sample.unit}
    if sample.signature:
        fields["signedMeterValue"] = {
            "signedMeterData": sample.signature,
            "signingMethod": "ECDSA-secp256r1-SHA256",
            "encodingMethod": "OCMF",
            "publicKey": "",
        }
    return fields


def _labels(sample: Sample) -> Payload:
    names = ("measurand", "phase", "location", "context")
    return {name: label for name in names if (label := getattr(sample, name))}


def profile_201(connector: int, given: Payload) -> Profile | None:
    """2.0.1 is stricter: a schedule has a start unless it is Relative, and then it has none."""
    schedule = given["chargingSchedule"][0]
    if given["chargingProfilePurpose"] not in PURPOSES:
        return None
    if (given["chargingProfileKind"] == "Relative") == ("startSchedule" in schedule):
        return None
    as_in_16 = {"chargingProfileId": given["id"], "chargingSchedule": schedule}
    return profile(connector, given | as_in_16)


def profile(connector: int, given: Payload) -> Profile | None:
    """None if its fields contradict each other."""
    schedule, kind = given["chargingSchedule"], given["chargingProfileKind"]
    purpose = PURPOSES[given["chargingProfilePurpose"]]
    if (kind == "Recurring") != ("recurrencyKind" in given):
        return None
    if "transactionId" in given and purpose is not Purpose.TX:
        return None
    periods = [_period(each) for each in schedule["chargingSchedulePeriod"]]
    if kind == "Dynamic" or None in periods:
        return None
    if purpose is Purpose.STATION_MAX and any(p and p.setpoint is not None for p in periods):
        return None
    fixed_start = kind != "Relative" and "startSchedule" in schedule
    return Profile(
        id=given["chargingProfileId"],
        connector=connector,
        purpose=purpose,
        periods=tuple(filter(None, periods)),
        level=given["stackLevel"],
        unit=schedule["chargingRateUnit"],
        start=instant(schedule["startSchedule"]) if fixed_start else None,
        repeat_s=REPEAT_S[given["recurrencyKind"]] if kind == "Recurring" else None,
        duration_s=schedule.get("duration", math.inf),
        valid_from=instant(given["validFrom"]) if "validFrom" in given else -math.inf,
        valid_to=instant(given["validTo"]) if "validTo" in given else math.inf,
    )


def _period(given: Payload) -> Period | None:
    """Before 2.1 every period is ChargingOnly. None for a mode or a field not simulated."""
    start_s, phases = given["startPeriod"], given.get("numberPhases", 3)
    mode, limit = given.get("operationMode", "ChargingOnly"), given.get("limit", math.inf)
    amounts = given.keys() - {"startPeriod", "numberPhases", "phaseToUse", "operationMode"}
    amounts -= {"customData"}
    if mode == "ChargingOnly":
        return Period(start_s, limit, phases) if amounts == {"limit"} else None
    if mode == "Idle":
        return None if amounts else Period(start_s, 0, phases)
    if mode != "CentralSetpoint" or amounts - {"limit", "dischargeLimit"} != {"setpoint"}:
        return None
    return Period(start_s, limit, phases, given["setpoint"], given.get("dischargeLimit", -math.inf))


def schedule(
    steps: list[tuple[float, Limit]], duration_s: int, unit: str, supply: Supply
) -> Payload:
    start = steps[0][0]
    # Offsets are whole seconds; of two limits that start within one, the later stands.
    limits = {math.ceil(time - start): limit for time, limit in steps}
    return {
        "duration": duration_s,
        "startSchedule": timestamp(start),
        "chargingRateUnit": unit,
        "chargingSchedulePeriod": [
            {
                "startPeriod": offset_s,
                "limit": round(amps * (1000 * supply.kw_per_a(phases) if unit == "W" else 1), 1),
                "numberPhases": phases,
            }
            for offset_s, (amps, phases) in limits.items()
        ],
    }
