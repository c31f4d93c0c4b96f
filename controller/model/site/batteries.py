"""The site file's batteries."""

from typing import Literal

from pydantic import Field

from controller.model.section import Id, Phase, Section
from controller.model.site.meters import Host


class ModbusLink(Section):
    """SunSpec over Modbus TCP. Meters at the same host and port share the connection."""

    host: Host
    """The inverter's name or address."""
    port: int = Field(default=502, ge=1, le=65535)
    """Its TCP port."""
    unit: int = Field(default=1, ge=0, le=255)
    """Its unit id."""
    interval_s: float = Field(default=1, ge=0.1, le=10)
    """How often it is read."""
    model: Literal[124, 704] | None = None
    """The SunSpec model that takes the setpoints. Without it, fairamp picks one."""

    @property
    def address(self) -> tuple[str, int]:
        return self.host.lower(), self.port


class BatterySection(Section):
    """States of charge are fractions of the battery's own scale."""

    id: Id
    """Its name in topics, alarms and metrics."""
    circuit: str
    """The circuit that feeds it."""
    phases: tuple[Phase, ...] = Field(default=("L1", "L2", "L3"), min_length=1, max_length=3)
    """The phases that share its power equally. On a `3x230` network it has two or three."""
    capacity_kwh: float = Field(gt=0, le=100_000)
    """The energy between 0 and 100 % of its own scale."""
    max_kw: float = Field(gt=0, le=100_000)
    """The most power that it charges at."""
    discharge_kw: float | None = Field(default=None, ge=0, le=100_000)
    """The most power that it gives. Without it, that is `max_kw`."""
    efficiency: float = Field(default=0.95, gt=0, le=1)
    """The share of the energy that is left after charging it, and again after discharging it."""
    min_soc: float = Field(default=0, ge=0, le=1)
    """It is kept above this."""
    max_soc: float = Field(default=1, ge=0, le=1)
    """It is kept below this."""
    reserve_soc: float = Field(default=0, ge=0, le=1)
    """What is kept for a power cut. No plan goes below it, and it is refilled at any price."""
    wear_per_kwh: float = Field(default=0, ge=0)
    """The cost of discharging a kWh, which a cycle must earn beside its losses."""
    modbus: ModbusLink | None = None
    """Its Modbus connection. Without this table, the battery speaks MQTT."""

    @property
    def most_discharge_kw(self) -> float:
        return self.max_kw if self.discharge_kw is None else self.discharge_kw
