"""The vehicles and batteries of a problem file."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from controller.model.problem import Battery, Objective, Store, Vehicle
from controller.model.times import parse_time

SOC_KEYS = ("capacity_kwh", "soc", "target_soc")
SOC_OPTIONS = ("min_soc", "max_soc", "efficiency")


def _checked_time(text: str) -> str:
    parse_time(text)
    return text


Amount = Annotated[float, Field(ge=0, lt=1e9)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Time = Annotated[str, AfterValidator(_checked_time)]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class _Entry(Strict):
    id: str = Field(min_length=1)
    max_kw: Amount
    target_soc: Fraction | None = None
    min_soc: Fraction = 0
    max_soc: Fraction = 1
    efficiency: float = Field(default=1, ge=0.01, le=1)
    wear_per_kwh: Amount = 0

    def faults(self) -> Iterator[tuple[str, str]]:
        """Each wrong key, and why."""
        if self.min_soc > self.max_soc:
            yield "min_soc", f"is above max_soc, {self.max_soc:g}"
        if (self.target_soc or 0) > self.max_soc:
            yield "target_soc", f"is above max_soc, {self.max_soc:g}"

    def _store(self, capacity_kwh: float, soc: float, discharge_kw: float) -> Store:
        bounds = self.min_soc, self.max_soc
        return Store(capacity_kwh, soc, discharge_kw, *bounds, self.efficiency, self.wear_per_kwh)


class BatteryEntry(_Entry):
    capacity_kwh: float = Field(gt=0, lt=1e9)
    soc: Fraction
    discharge_kw: Amount | None = None

    @property
    def is_stuck(self) -> bool:
        """It must end as full as it began, and could not charge back to there."""
        return self.soc > self.max_soc and self.target_soc is None

    def planned(self) -> Battery:
        if self.is_stuck:
            return Battery(self.id, 0, Store(self.capacity_kwh, self.soc, 0))
        discharge_kw = self.max_kw if self.discharge_kw is None else self.discharge_kw
        store = self._store(self.capacity_kwh, self.soc, discharge_kw)
        return Battery(self.id, self.max_kw, store, self.target_soc)


class VehicleEntry(_Entry):
    arrival: Time
    departure: Time
    energy_kwh: Amount | None = None
    capacity_kwh: Amount | None = None
    soc: Fraction | None = None
    discharge_kw: Amount = 0
    aim: Objective | None = None
    gentle: Fraction | None = None
    first_kwh: Amount = 0
    charge_now: bool = False
    priority: int = Field(default=0, gt=-1_000_000, lt=1_000_000)

    def faults(self) -> Iterator[tuple[str, str]]:
        given = self.model_fields_set
        if parse_time(self.departure) < parse_time(self.arrival):
            yield "departure", f"{self.departure} is before the arrival, {self.arrival}"
        if "energy_kwh" in given:
            for name in (name for name in (*SOC_KEYS, *SOC_OPTIONS) if name in given):
                yield name, "cannot go with energy_kwh, which is the whole need at the plug"
            if self.discharge_kw:
                yield "discharge_kw", "needs capacity_kwh, soc and target_soc, not energy_kwh"
        elif given.isdisjoint(SOC_KEYS):
            yield "energy_kwh", "is missing; give it, or capacity_kwh, soc and target_soc"
        else:
            for name in (name for name in SOC_KEYS if name not in given):
                yield name, "is missing; capacity_kwh, soc and target_soc go together"
            yield from super().faults()

    def planned(self, gentle: float | None) -> Vehicle:
        need_kwh, store = self.energy_kwh or 0.0, None
        if self.capacity_kwh and self.soc is not None and self.target_soc is not None:
            gain = max(self.target_soc, self.min_soc) - self.soc
            if self.discharge_kw:
                store = self._store(self.capacity_kwh, self.soc, self.discharge_kw)
            need_kwh = self.capacity_kwh * (gain if store else max(gain, 0)) / self.efficiency
        return Vehicle(
            self.id,
            parse_time(self.arrival),
            parse_time(self.departure),
            need_kwh,
            self.max_kw,
            urgent=self.charge_now,
            priority=self.priority,
            aim=self.aim,
            gentle=gentle if self.gentle is None else self.gentle,
            first_kwh=self.first_kwh,
            store=store,
        )
