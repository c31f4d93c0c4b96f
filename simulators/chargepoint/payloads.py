"""Between a station's own terms and OCPP 1.6 payloads."""

import math
from collections.abc import Iterable
from datetime import UTC, datetime

from controller.domain.times import DAY_S
from simulators.chargepoint.frames import Payload, instant
from simulators.chargepoint.notices import Reading, StatusEntered
from simulators.chargepoint.profiles import Limit, Period, Profile, Purpose
from simulators.chargepoint.supply import Supply

PURPOSES = {
    "ChargePointMaxProfile": Purpose.STATION_MAX,
    "TxDefaultProfile": Purpose.TX_DEFAULT,
    "TxProfile": Purpose.TX,
}
REPEAT_S = {"Daily": DAY_S, "Weekly": 7 * DAY_S}
UNITS = {
    "Energy.Active.Import.Register": "Wh",
    "Power.Active.Import": "W",
    "Current.Import": "A",
    "Current.Offered": "A",
}


def timestamp(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"


def register_wh(reading: Reading) -> int:
    return round(reading.register_kwh * 1000)


def status(notice: StatusEntered) -> Payload:
    return {
        "connectorId": notice.connector,
        "errorCode": "NoError",
        "status": notice.status.value,
        "timestamp": timestamp(notice.time),
    }


def meter_values(reading: Reading, measurands: Iterable[str], context: str) -> Payload:
    values = {
        "Energy.Active.Import.Register": [{"value": str(register_wh(reading))}],
        "Power.Active.Import": [{"value": f"{reading.power_kw * 1000:.0f}"}],
        "Current.Import": [
            {"value": f"{amps:.2f}", "phase": f"L{line}"}
            for line, amps in enumerate(reading.current_a, 1)
        ],
        "Current.Offered": [{"value": f"{reading.offered_a:.2f}"}],
    }
    samples = [
        value | {"measurand": name, "unit": UNITS[name], "context": context}
        for name in measurands
        for value in values[name]
    ]
    return {
        "connectorId": reading.connector,
        "meterValue": [{"timestamp": timestamp(reading.time), "sampledValue": samples}],
    }


def profile(connector: int, given: Payload) -> Profile | None:
    """None if its fields contradict each other."""
    schedule, kind = given["chargingSchedule"], given["chargingProfileKind"]
    purpose = PURPOSES[given["chargingProfilePurpose"]]
    if (kind == "Recurring") != ("recurrencyKind" in given):
        return None
    if "transactionId" in given and purpose is not Purpose.TX:
        return None
    fixed_start = kind != "Relative" and "startSchedule" in schedule
    return Profile(
        id=given["chargingProfileId"],
        connector=connector,
        purpose=purpose,
        periods=tuple(
            Period(period["startPeriod"], period["limit"], period.get("numberPhases", 3))
            for period in schedule["chargingSchedulePeriod"]
        ),
        level=given["stackLevel"],
        unit=schedule["chargingRateUnit"],
        start=instant(schedule["startSchedule"]) if fixed_start else None,
        repeat_s=REPEAT_S[given["recurrencyKind"]] if kind == "Recurring" else None,
        duration_s=schedule.get("duration", math.inf),
        valid_from=instant(given["validFrom"]) if "validFrom" in given else -math.inf,
        valid_to=instant(given["validTo"]) if "validTo" in given else math.inf,
    )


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
