"""Reading what OCPP 2.1 adds to a station's calls."""

from collections.abc import Callable
from dataclasses import replace

from ocpp.v21.enums import Action

from controller.chargers.ocpp.messages import lenient, v201_reading
from controller.chargers.ocpp.messages.dialect import Incoming
from controller.chargers.ocpp.messages.v16 import nothing
from controller.chargers.ocpp.messages.v201_reading import MAX_NEED_WH
from controller.model.reports import CarNeeds

MAX_CAR_W = 4e6
SMALLEST_BATTERY_KWH = 5
EFFICIENCY = 0.9
"""A car asks for energy in its battery, whereas a need is measured at the plug."""
NEARLY_FULL = 0.95
"""Above this, a state of charge in whole percent says too little about a battery's size."""


def capacity_of(room_kwh: float, soc: float) -> float | None:
    """Returns the capacity from the room at this state of charge, if a car could have it."""
    capacity_kwh = room_kwh / (1 - soc) if soc <= NEARLY_FULL else 0
    return capacity_kwh if SMALLEST_BATTERY_KWH <= capacity_kwh <= MAX_NEED_WH / 1000 else None


def _is_two_way(mode: object) -> bool:
    return "bpt" in lenient.word(mode)


def _kwh(v2x: lenient.Fields, name: str) -> float | None:
    """A request is negative once the battery is above the level that it names."""
    wh = lenient.within(v2x.get(name), -MAX_NEED_WH, MAX_NEED_WH)
    return None if wh is None else wh / 1000


def _discharges_w(v2x: lenient.Fields) -> list[float]:
    """The first is the total, or L1's beside the others. ISO 15118 may leave a minus on them."""
    names = (f"maxdischargepower{suffix}" for suffix in ("", "_l2", "_l3"))
    return [abs(lenient.within(v2x.get(name), -MAX_CAR_W, MAX_CAR_W) or 0) for name in names]


def _needs(payload: lenient.Fields) -> CarNeeds:
    plain, given = v201_reading.read_needs(payload), lenient.fields(payload.get("chargingneeds"))
    v2x = lenient.fields(given.get("v2xchargingparameters"))
    modes = given.get("availableenergytransfer")
    agreed = _is_two_way(given.get("requestedenergytransfer"))
    offered = any(map(_is_two_way, modes if isinstance(modes, list) else [modes]))
    wanted_kwh, room_kwh = _kwh(v2x, "evtargetenergyrequest"), _kwh(v2x, "evmaxenergyrequest")
    floors = (_kwh(v2x, name) for name in ("evminenergyrequest", "evminv2xenergyrequest"))
    floor_kwh = max((each for each in floors if each is not None), default=None)
    target_percent = lenient.within(v2x.get("targetsoc"), 0, 100)
    capacity_kwh, soc = plain.capacity_kwh, plain.soc
    if room_kwh is not None and wanted_kwh is not None and target_percent is not None:
        # If the car calls less than 100 % full, this errs toward having less to give.
        capacity_kwh = capacity_kwh or capacity_of(room_kwh - wanted_kwh, target_percent / 100)
    if soc is None and capacity_kwh and room_kwh is not None and 0 <= room_kwh <= capacity_kwh:
        soc = 1 - room_kwh / capacity_kwh
    return replace(
        plain,
        energy_kwh=plain.energy_kwh if wanted_kwh is None else max(wanted_kwh, 0) / EFFICIENCY,
        soc=soc,
        capacity_kwh=capacity_kwh,
        discharge_kw=sum(_discharges_w(v2x)) / 1000 if agreed else 0,
        room_kwh=room_kwh,
        spare_kwh=None if floor_kwh is None else -floor_kwh,
        could_discharge=offered and not agreed,
        by_line=all(_discharges_w(v2x)),
    )


READERS: dict[str, Callable[[lenient.Fields], Incoming]] = v201_reading.READERS | {
    Action.notify_ev_charging_needs: _needs,
    Action.battery_swap: nothing,
    Action.close_periodic_event_stream: nothing,
    Action.notify_der_alarm: nothing,
    Action.notify_der_start_stop: nothing,
    Action.notify_priority_charging: nothing,
    Action.notify_settlement: nothing,
    Action.open_periodic_event_stream: nothing,
    Action.pull_dynamic_schedule_update: nothing,
    Action.report_der_control: nothing,
}
