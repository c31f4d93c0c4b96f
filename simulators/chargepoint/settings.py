"""A station's OCPP 1.6 configuration keys."""

from simulators.chargepoint import payloads
from simulators.chargepoint.frames import Payload
from simulators.chargepoint.station import Station

HEARTBEAT = "HeartbeatInterval"
SAMPLE_INTERVAL = "MeterValueSampleInterval"
MEASURANDS = "MeterValuesSampledData"
WRITABLE = (HEARTBEAT, SAMPLE_INTERVAL, MEASURANDS)


class Settings:
    def __init__(self, station: Station) -> None:
        self._station = station
        self.heartbeat_s = 300
        self.measurands = ["Energy.Active.Import.Register", "Power.Active.Import", "Current.Import"]

    def get(self, request: Payload, now: float) -> Payload:
        values = self._values()
        asked = {key: self._spelling(key) for key in request.get("key") or values}
        reply: Payload = {
            "configurationKey": [
                {"key": key, "readonly": key not in WRITABLE, "value": str(values[key])}
                for key in asked.values()
                if key
            ],
            "unknownKey": [key for key, known in asked.items() if not known],
        }
        return {field: entries for field, entries in reply.items() if entries}

    def change(self, request: Payload, now: float) -> Payload:
        key, value = self._spelling(request["key"]), request["value"]
        names = [name.strip() for name in value.split(",")]
        seconds = value.isdecimal() and int(value) < 2**31
        if key == HEARTBEAT and seconds:
            self.heartbeat_s = int(value)
        elif key == SAMPLE_INTERVAL and seconds:
            self._station.set_sample_interval(int(value), now)
        elif key == MEASURANDS and all(name in payloads.UNITS for name in names):
            self.measurands = names
        else:
            return {"status": "Rejected" if key else "NotSupported"}
        return {"status": "Accepted"}

    def _spelling(self, key: str) -> str | None:
        """Keys match in any letter case."""
        return next((known for known in self._values() if known.lower() == key.lower()), None)

    def _values(self) -> dict[str, object]:
        firmware = self._station.firmware
        return {
            HEARTBEAT: self.heartbeat_s,
            SAMPLE_INTERVAL: self._station.sample_interval_s,
            MEASURANDS: ",".join(self.measurands),
            "NumberOfConnectors": len(self._station.connectors),
            "SupportedFeatureProfiles": "Core,SmartCharging,RemoteTrigger",
            "AllowOfflineTxForUnknownId": "true",
            "StopTransactionOnInvalidId": "true",
            "ChargeProfileMaxStackLevel": firmware.max_level,
            "ChargingScheduleAllowedChargingRateUnit": ",".join(
                {"A": "Current", "W": "Power"}[unit] for unit in firmware.units
            ),
            "ChargingScheduleMaxPeriods": firmware.max_periods,
            "MaxChargingProfilesInstalled": firmware.max_profiles,
        }
