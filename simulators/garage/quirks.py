"""The faults of real chargers, cars and meters, by name."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

from simulators.chargepoint import garbles
from simulators.chargepoint.clock import OwnClock
from simulators.chargepoint.firmware import Firmware
from simulators.chargepoint.garbles import in_fields, with_fields
from simulators.chargepoint.manners import Manners
from simulators.chargepoint.profiles import Period, Profile, Purpose
from simulators.chargepoint.station import Station
from simulators.chargepoint.tags import MAKERS_TAG, Reader
from simulators.garage import meter
from simulators.garage.cars import CarSpec
from simulators.garage.meter import MeterSpec

FOREIGN_ID = 9000
USED_REGISTER_KWH = 1234.567
METER_FAILS_AFTER_S = 90
V16, V2 = ("1.6",), ("2.0.1", "2.1")
Part = TypeVar("Part", Firmware, OwnClock, CarSpec, MeterSpec, Reader)


@dataclass(frozen=True, slots=True)
class Quirk:
    manners: Manners = field(default_factory=Manners)
    firmware: Firmware = field(default_factory=Firmware)
    clock: OwnClock = field(default_factory=OwnClock)
    car: CarSpec = field(default_factory=CarSpec)
    meter: MeterSpec = field(default_factory=MeterSpec)
    reader: Reader = field(default_factory=Reader)
    foreign_profiles: bool = False
    versions: tuple[str, ...] = V16 + V2
    """Those in which it can occur."""

    def fit(self, station: Station) -> None:
        """To a station that is not yet in use."""
        station.firmware, station.reader = self.firmware, self.reader
        station.tags.trusts_strangers &= not self.reader.exact
        unset = replace(self.clock, offset_s=-station.now)
        station.fit_clock(self.clock if self.clock.battery else unset, station.now)
        for number, connector in station.connectors.items():
            connector.register_kwh = USED_REGISTER_KWH
            connector.export_kwh = USED_REGISTER_KWH / 5 if station.max_discharge_a else 0
            if self.foreign_profiles:
                wide_open = (Period(0, 32),)
                theirs = Profile(FOREIGN_ID + number, number, Purpose.TX_DEFAULT, wide_open, 5)
                station.stack.install(theirs)

    def on_car(self, car: CarSpec) -> CarSpec:
        return replace(car, **_departures(self.car))


def _talk(versions: tuple[str, ...] = V16 + V2, **manners: Any) -> Quirk:
    return Quirk(manners=Manners().but(**manners), versions=versions)


def _with_id(id: int) -> Quirk:
    return _talk(V16, garble=in_fields(("transactionId",), lambda _: id))


def _meter(**spec: Any) -> Quirk:
    return Quirk(meter=MeterSpec(**spec))


def _firmware(**firmware: Any) -> Quirk:
    return Quirk(firmware=Firmware(**firmware))


QUIRKS: dict[str, Quirk] = {
    # Handshake
    "no-subprotocol": _talk(V16, no_subprotocol=True),
    "path-prefix": _talk(path_prefix="/steve/websocket/CentralSystemService"),
    "encoded-id": _talk(encodes_whole_id=True),
    "binary-password": _talk(binary_password=True),
    "mandatory-ciphers": _talk(mandatory_ciphers=True),
    "no-pongs": _talk(no_pongs=True),
    "no-boot": _talk(no_boot=True),
    "repeated-boots": _talk(repeats_boot=True),
    "second-socket": _talk(second_socket=True),
    "slow-to-dial": _talk(first_dial_s=1200),
    # Schema
    "long-strings": _talk(garble=in_fields(garbles.FREE_TEXT, lambda text: text * 40)),
    "empty-strings": _talk(garble=in_fields((*garbles.FREE_TEXT, "errorCode"), lambda _: "")),
    "nulls": _talk(garble=with_fields(info=None, phase=None, idTag=None, transactionData=None)),
    "unknown-fields": _talk(garble=with_fields(vendorExtra={"level": 3})),
    "unknown-enums": _talk(
        garble=in_fields(("errorCode", "reason", "stoppedReason", "triggerReason"), lambda _: "X1")
    ),
    "letter-case": _talk(garble=in_fields(garbles.ENUMS, str.lower)),
    "wrong-types": _talk(
        garble=in_fields(("value", "connectorId", "meterStop", "seqNo"), garbles.other_type)
    ),
    "object-for-list": _talk(garble=in_fields(("meterValue", "sampledValue"), garbles.lone_entry)),
    "empty-lists": _talk(garble=in_fields(("meterValue",), garbles.with_empty_entry)),
    "broken-json": _talk(broken_json=True),
    # Clocks
    "no-zone": _talk(garble=in_fields(("timestamp",), lambda text: text.removesuffix("Z"))),
    "clock-1970": Quirk(clock=OwnClock(battery=False, settable=False)),
    "clock-ahead": Quirk(clock=OwnClock(offset_s=3 * 3600, settable=False)),
    "clock-drifts": Quirk(clock=OwnClock(drift=0.001)),
    # A charger's meter
    "k-units": _talk(resample=garbles.in_kilo),
    "defaults-left-out": _talk(resample=garbles.without_defaults),
    "phases-only": _talk(resample=garbles.by_phase),
    "phases-and-total": _talk(resample=garbles.by_phase_and_total),
    "neutral-tags": _talk(resample=garbles.against_neutral),
    "one-sample-per-entry": _talk(garble=in_fields(("meterValue",), garbles.split_entries)),
    "inlet-beside-outlet": _talk(resample=garbles.with_inlet),
    "opening-repeated": _talk(resample=garbles.with_opening),
    "mixed-registers": _talk(resample=garbles.from_zero),
    "empty-values": _talk(resample=garbles.with_blanks),
    "signed-values": _talk(resample=garbles.with_signed),
    "station-readings": _talk(station_readings=True),
    "no-meter": _firmware(no_meter=True),
    # Slow hardware
    "slow-replies": _talk(reply_s=(2, 8)),
    "long-meter-interval": _talk(shortest_interval_s=60),
    "ignores-triggers": _talk(ignores_triggers=True),
    "energy-only": _talk(readings="energy"),
    "no-readings": _talk(readings="none"),
    # Tags
    "waits-for-remote-start": Quirk(reader=Reader(reads_cards=False)),
    "fixed-tag": Quirk(reader=Reader(own_tag=MAKERS_TAG)),
    "free-vend": Quirk(reader=Reader(own_tag=MAKERS_TAG, asks_first=False)),
    "exact-tags": Quirk(reader=Reader(lower_case=True, type="ISO15693", exact=True)),
    # Transactions
    "sent-twice": _talk(sends_twice=True),
    "id-zero": _with_id(0),
    "id-minus-one": _with_id(-1),
    "id-unknown": _with_id(987_654_321),
    "no-stop": _talk(no_stop=True),
    "reading-after-stop": _talk(reading_after_stop=True),
    "late-sessions": _talk(offline_in_session=True),
    "out-of-order": _talk(V2, out_of_order=True),
    "tag-after-start": _talk(V2, tag_after_start=True),
    # Status
    "suspended-while-drawing": _talk(always_suspended=True),
    "no-zero-reading": _talk(silent_when_paused=True),
    "station-available": _talk(V16, repeats_station_status=True),
    # Limits
    "ignores-profiles": _firmware(ignores_profiles=True),
    "refuses-profiles": _firmware(refuses_profiles=True),
    "ends-at-zero": _firmware(ends_at_zero=True),
    "current-by-key": Quirk(
        firmware=Firmware(refuses_profiles=True, current_key="ChargeRate"), versions=V16
    ),
    "drops-profiles": _firmware(drops_with_link=True, volatile=True),
    "resumes-at-full": _firmware(resumes_at_full=True),
    "watts-only": _firmware(units=("W",)),
    "relative-only": _firmware(relative_only=True),
    "default-only": _firmware(default_only=True),
    "keeps-phases": _firmware(keeps_phases=True),
    "one-period": _firmware(max_periods=1),
    "pools-watts": _firmware(units=("W",), pools_watts=True),
    "ignores-absolute": _firmware(ignores_absolute=True),
    "ignores-relative": _firmware(ignores_relative=True),
    "ignores-amperes": _firmware(ignores_amperes=True),
    "ignores-tx-profiles": _firmware(ignores_tx_profiles=True),
    "floor": _firmware(floor_a=6),
    "counts-from-receipt": _firmware(relative_only=True, counts_from_receipt=True),
    "no-composite-schedule": _firmware(tells_schedule=False),
    "full-store": _firmware(max_profiles=2, replaces_when_full=False),
    "no-max-limit": _firmware(states_max_profiles=False),
    "update-rate-limit": Quirk(firmware=Firmware(update_gap_s=5), versions=V2),
    "setup-hangs": _talk(setup="hangs"),
    "setup-fails": _talk(setup="fails"),
    "sloppy-replies": _talk(
        garble_reply=in_fields(("status", "attributeStatus", "value", "attributeValue"), str.lower)
    ),
    "foreign-profiles": Quirk(foreign_profiles=True),
    # Cars
    "car-needs-11a": Quirk(car=CarSpec(min_a=11)),
    "car-starts-slowly": Quirk(car=CarSpec(start_delay_s=30)),
    "car-ramps": Quirk(car=CarSpec(rise_a_per_s=1)),
    "car-sleeps-after-pauses": Quirk(car=CarSpec(sleeps_after_pauses=5)),
    "car-sleeps-when-paused": Quirk(car=CarSpec(sleeps_after_s=300)),
    # A circuit's meter
    "meter-unsigned": _meter(flaw=meter.unsigned),
    "meter-reversed": _meter(flaw=meter.reversed_l1),
    "meter-import-negative": _meter(flaw=meter.import_negative),
    "meter-wrong-phase": _meter(flaw=meter.swapped_l1_l2),
    "meter-missing-phase": _meter(flaw=meter.without_l3),
    "meter-slow": _meter(every_s=5),
    "meter-coarse": _meter(step_a=1),
    "meter-freezes": _meter(frozen_after_s=METER_FAILS_AFTER_S),
    "meter-goes-silent": _meter(silent_after_s=METER_FAILS_AFTER_S),
    "meter-absurd-value": _meter(absurd_after_s=METER_FAILS_AFTER_S),
}


def combined(names: Iterable[str], ocpp: str) -> Quirk:
    """Those of the named quirks that can occur in a version, as one."""
    quirks = [QUIRKS[name] for name in dict.fromkeys(names) if ocpp in QUIRKS[name].versions]
    return Quirk(
        Manners().but(**{k: v for quirk in quirks for k, v in quirk.manners.departures().items()}),
        _merged(Firmware(), (quirk.firmware for quirk in quirks)),
        _merged(OwnClock(), (quirk.clock for quirk in quirks)),
        _merged(CarSpec(), (quirk.car for quirk in quirks)),
        _merged(MeterSpec(), (quirk.meter for quirk in quirks)),
        _merged(Reader(), (quirk.reader for quirk in quirks)),
        any(quirk.foreign_profiles for quirk in quirks),
    )


def clash(first: str, second: str) -> bool:
    """They change the same thing in different ways."""
    one, other = QUIRKS[first], QUIRKS[second]
    ours, theirs = (_departures(each.meter) | each.manners.departures() for each in (one, other))
    return any(value and theirs.get(key) not in (None, value) for key, value in ours.items())


def _merged(plain: Part, parts: Iterable[Part]) -> Part:
    return replace(plain, **{k: v for part in parts for k, v in _departures(part).items()})


def _departures(part: Part) -> dict[str, Any]:
    values = {each.name: (getattr(part, each.name), each.default) for each in fields(part)}
    return {name: value for name, (value, default) in values.items() if value != default}
