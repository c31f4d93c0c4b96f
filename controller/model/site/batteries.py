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
    """The SunSpec model that takes the setpoints. None picks one."""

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
    """None is max_kw."""
    efficiency: float = Field(default=0.95, gt=0, le=1)
    """One way."""
    min_soc: float = Field(default=0, ge=0, le=1)
    max_soc: float = Field(default=1, ge=0, le=1)
    reserve_soc: float = Field(default=0, ge=0, le=1)
    """Kept for a power cut: never planned below, and refilled first."""
    wear_per_kwh: float = Field(default=0, ge=0)
    """Per kWh discharged."""
    modbus: ModbusLink | None = None
    """None speaks MQTT."""

    @property
    def most_discharge_kw(self) -> float:
        return self.max_kw if self.discharge_kw is None else self.discharge_kw
