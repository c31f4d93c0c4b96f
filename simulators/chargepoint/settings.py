"""A station's settings, under their names in each version of OCPP."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from simulators.chargepoint import samples
from simulators.chargepoint.manners import Manners
from simulators.chargepoint.station import LOWEST_PILOT_A, Station
from simulators.chargepoint.tags import MAKERS_TAG, MAX_TAGS

UNIT_WORDS = {"A": "Current", "W": "Power"}
MEASURABLE = {"all": set(samples.UNITS), "energy": {samples.ENERGY}, "none": set()}
FEATURES = "Core,SmartCharging,RemoteTrigger,LocalAuthListManagement"


@dataclass(frozen=True, slots=True)
class Setting:
    key: str
    """In 1.6. Empty if that version lacks it."""
    variable: str
    """In 2.0.1: the component, the variable and perhaps its instance, with dots between."""
    read: Callable[[], int | str]
    write: Callable[[str, float], bool] | None = None
    most: int | None = None
    """Its maxLimit, in a report of the device model."""

    def text(self) -> str:
        value = self.read()
        return str(value).lower() if isinstance(value, bool) else str(value)

    def change(self, value: str, now: float) -> bool:
        return self.write is not None and self.write(value, now)


class Settings:
    def __init__(self, station: Station, manners: Manners) -> None:
        self._station = station
        self._shortest_interval_s = manners.metering.shortest_interval_s
        self._measurable = MEASURABLE[manners.metering.readings]
        self.heartbeat_s = 300
        self.measurands = self.measurable([samples.ENERGY, samples.POWER, samples.CURRENT])
        self.opening_measurands = [samples.ENERGY]
        self.closing_measurands = [samples.ENERGY]
        self.more: list[Setting] = []
        """A version's own, to be added before any is looked up."""

    def measurable(self, names: list[str]) -> list[str]:
        return [name for name in names if name in self._measurable]

    @cached_property
    def by_key(self) -> dict[str, Setting]:
        """Names match in any letter case, so these are in lower case."""
        return {each.key.lower(): each for each in self._all() if each.key}

    @cached_property
    def by_variable(self) -> dict[str, Setting]:
        return {each.variable.lower(): each for each in self._all() if each.variable}

    def _all(self) -> list[Setting]:
        station = self._station
        return [
            Setting(
                "HeartbeatInterval",
                "OCPPCommCtrlr.HeartbeatInterval",
                lambda: self.heartbeat_s,
                self._set_heartbeat,
            ),
            Setting(
                "MeterValueSampleInterval",
                "SampledDataCtrlr.TxUpdatedInterval",
                lambda: station.sample_interval_s,
                self._set_sample_interval,
            ),
            self._for_measurands("MeterValuesSampledData", "TxUpdatedMeasurands", "measurands"),
            self._for_measurands("", "TxStartedMeasurands", "opening_measurands"),
            self._for_measurands("", "TxEndedMeasurands", "closing_measurands"),
            Setting("NumberOfConnectors", "", lambda: len(station.connectors)),
            Setting("SupportedFeatureProfiles", "", lambda: FEATURES),
            Setting("StopTransactionOnInvalidId", "TxCtrlr.StopTxOnInvalidId", lambda: True),
            *self._for_profiles(),
            *self._for_tags(),
            *self._for_self_start(),
            *self._for_current(),
            *self.more,
        ]

    def _for_profiles(self) -> list[Setting]:
        station, component = self._station, "SmartChargingCtrlr"
        firmware = station.firmware
        most = firmware.max_profiles if firmware.states_max_profiles else None
        gap = Setting("", f"{component}.UpdateRateLimit", lambda: firmware.update_gap_s)
        return [
            *([gap] if firmware.update_gap_s else []),
            Setting("", f"{component}.Available", lambda: True),
            Setting("", f"{component}.Enabled", lambda: True),
            Setting(
                "ChargeProfileMaxStackLevel",
                f"{component}.ProfileStackLevel",
                lambda: station.firmware.max_level,
            ),
            Setting(
                "ChargingScheduleMaxPeriods",
                f"{component}.PeriodsPerSchedule",
                lambda: station.firmware.max_periods,
            ),
            *([Setting("MaxChargingProfilesInstalled", "", lambda: most)] if most else []),
            Setting(
                "",
                f"{component}.Entries.ChargingProfiles",
                lambda: len(station.stack.profiles),
                most=most,
            ),
            Setting(
                "ChargingScheduleAllowedChargingRateUnit",
                "",
                lambda: ",".join(UNIT_WORDS[unit] for unit in station.firmware.units),
            ),
            Setting("", f"{component}.RateUnit", lambda: ",".join(station.firmware.units)),
        ]

    def _for_tags(self) -> list[Setting]:
        component = "LocalAuthListCtrlr"
        return [
            self._switch("LocalAuthListEnabled", f"{component}.Enabled", "enabled"),
            self._switch(
                "LocalAuthorizeOffline", "AuthCtrlr.LocalAuthorizeOffline", "used_offline"
            ),
            self._switch(
                "AllowOfflineTxForUnknownId",
                "AuthCtrlr.OfflineTxForUnknownIdEnabled",
                "trusts_strangers",
            ),
            Setting("LocalAuthListMaxLength", "", lambda: MAX_TAGS),
            Setting("SendLocalListMaxLength", f"{component}.ItemsPerMessage", lambda: MAX_TAGS),
            Setting("", f"{component}.Available", lambda: True),
            Setting("", f"{component}.Entries", lambda: len(self._station.tags.accepted)),
        ]

    def _for_current(self) -> list[Setting]:
        station, key = self._station, self._station.firmware.current_key

        def write(value: str, now: float) -> bool:
            if understood := value.isdecimal() and int(value) >= LOWEST_PILOT_A:
                station.set_current(int(value), now)
            return understood

        return [Setting(key, "", lambda: int(station.keyed_a), write)] if key else []

    def _for_self_start(self) -> list[Setting]:
        station, values = self._station, ["false", ""]

        def setting(index: int, key: str) -> Setting:
            def write(value: str, now: float) -> bool:
                values[index] = value
                own_tag = (values[1] or MAKERS_TAG) if values[0].lower() == "true" else None
                station.reader = replace(station.reader, own_tag=own_tag, asks_first=False)
                return True

            return Setting(key, "", lambda: values[index], write)

        return [setting(*each) for each in enumerate(station.reader.self_start_keys or ())]

    def _switch(self, key: str, variable: str, field: str) -> Setting:
        def write(value: str, now: float) -> bool:
            if understood := value.lower() in ("true", "false"):
                setattr(self._station.tags, field, value.lower() == "true")
            return understood

        return Setting(key, variable, lambda: getattr(self._station.tags, field), write)

    def _set_heartbeat(self, value: str, now: float) -> bool:
        if understood := _is_seconds(value):
            self.heartbeat_s = int(value)
        return understood

    def _set_sample_interval(self, value: str, now: float) -> bool:
        if understood := _is_seconds(value) and not 0 < int(value) < self._shortest_interval_s:
            self._station.set_sample_interval(int(value), now)
        return understood

    def _for_measurands(self, key: str, variable: str, field: str) -> Setting:
        def write(value: str, now: float) -> bool:
            names = [name.strip() for name in value.split(",")]
            if understood := names == self.measurable(names):
                setattr(self, field, names)
            return understood

        variable = f"SampledDataCtrlr.{variable}"
        return Setting(key, variable, lambda: ",".join(getattr(self, field)), write)


def _is_seconds(value: str) -> bool:
    return value.isdecimal() and int(value) < 2**31
