"""The site file's batteries."""

from typing import Literal

from pydantic import Field

from controller.model.section import Id, Phase, Section
from controller.model.site.meters import Host


class ModbusLink(Section):
    host: Host
    port: int = Field(default=502, ge=1, le=65535)
    unit: int = Field(default=1, ge=0, le=255)
    interval_s: float = Field(default=1, ge=0.1, le=10)
    model: Literal[124, 704] | None = None
    """The SunSpec model that takes the setpoints. By default one is chosen automatically."""

    @property
    def address(self) -> tuple[str, int]:
        return self.host.lower(), self.port


class BatterySection(Section):
    id: Id
    circuit: str
    phases: tuple[Phase, ...] = Field(default=("L1", "L2", "L3"), min_length=1, max_length=3)
    capacity_kwh: float = Field(gt=0, le=100_000)
    max_kw: float = Field(gt=0, le=100_000)
    discharge_kw: float | None = Field(default=None, ge=0, le=100_000)
    """By default it equals max_kw."""
    efficiency: float = Field(default=0.95, gt=0, le=1)
    """The efficiency in one direction."""
    min_soc: float = Field(default=0, ge=0, le=1)
    max_soc: float = Field(default=1, ge=0, le=1)
    reserve_soc: float = Field(default=0, ge=0, le=1)
    """This much is kept for a power cut. Plans never go below it, and refill it first."""
    wear_per_kwh: float = Field(default=0, ge=0)
    """The cost of wear for each kWh that is discharged."""
    modbus: ModbusLink | None = None
    """Without it, the battery is reached over MQTT."""

    @property
    def most_discharge_kw(self) -> float:
        return self.max_kw if self.discharge_kw is None else self.discharge_kw
