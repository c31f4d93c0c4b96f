"""A car's power, energy and state of charge, as its charger has reported them.

Readings can be minutes apart. Between them, the energy is extrapolated from the last power, for
charging and for discharging separately. Each reading of a register replaces the extrapolation.
"""

from math import inf

from controller.control.energy_register import EnergyRegister
from controller.model.events import ConnectorRead
from controller.model.times import HOUR_S
from controller.safety.envelope import RAMP_S

MAX_EXTRAPOLATION_S = 1200
"""How long the last power counts toward the energy when readings stop."""


class CarMeter:
    def __init__(self, energy_kwh: float, may_discharge: bool, now: float) -> None:
        self.register = EnergyRegister()
        self.reports_power = False
        self.power_kw = 0.0
        self.draw_a: float | None = None
        """None until the first reading, and again from a restart until the next reading."""
        self.read_at = self.stopped_at = -inf
        self.charged_kwh = energy_kwh
        self.energy_read_at: float | None = None
        self._in_kwh, self._in_at = energy_kwh, now
        self.soc: float | None = None
        self.soc_at = -inf
        self.may_discharge = may_discharge
        self.discharge_a = self.discharge_kw = self.discharged_kwh = 0.0
        self._out_kwh, self._out_at = 0.0, now
        self.round_trip = 1.0
        """The share of a kWh put in that can come back out."""

    @property
    def kept_kwh(self) -> float:
        """The metered charge, less what it takes to replace the discharged energy."""
        return self.charged_kwh - self._out_kwh / self.round_trip

    def energy_kwh(self, now: float) -> float:
        """The same as `kept_kwh`, extrapolated from the last reading to now."""
        in_kwh = self._extrapolate(self._in_kwh, self.power_kw, self._in_at, now)
        if not self.may_discharge:
            return in_kwh
        out_kwh = self._extrapolate(self._out_kwh, self.discharge_kw, self._out_at, now)
        return in_kwh - out_kwh / self.round_trip

    def mean_kw(self, energy_kwh: float | None, now: float) -> float | None:
        """The mean power since the energy register was last read, if the register has moved."""
        since = self.energy_read_at
        if energy_kwh is None or since is None or now < since + RAMP_S / 2:
            return None
        mean_kw = (energy_kwh - self.charged_kwh) * HOUR_S / (now - since)
        # A coarse register stands still between its steps, so no change does not prove a pause.
        return mean_kw if mean_kw > 0 else None

    def set_draw(self, draw_a: float, power_kw: float, now: float) -> None:
        """Count the energy up to now at the old power, and go on at the new one."""
        self._in_kwh = self._extrapolate(self._in_kwh, self.power_kw, self._in_at, now)
        if self.discharge_kw:
            out_kwh = self._extrapolate(self._out_kwh, self.discharge_kw, self._out_at, now)
            self._out_kwh, self.discharge_a, self.discharge_kw = out_kwh, 0, 0
        self._in_at = self._out_at = now
        if not draw_a and self.draw_a != 0:
            self.stopped_at = now
        self.draw_a, self.power_kw, self.read_at = draw_a, max(0, power_kw), now

    def set_discharge(
        self, amps: float | None, power_kw: float | None, kw_per_a: float, now: float
    ) -> None:
        """A charger may report only the current or only the power. The other is derived."""
        self.set_draw(0, 0, now)
        self.discharge_kw = (amps or 0) * kw_per_a if power_kw is None else abs(power_kw)
        self.discharge_a = self.discharge_kw / kw_per_a if amps is None else amps

    def read_totals(self, reading: ConnectorRead, now: float) -> None:
        """Take the state of charge and the energy registers, where the reading has them."""
        if reading.soc is not None:
            self.soc, self.soc_at = reading.soc, now
        if reading.discharged_kwh is not None:
            self.discharged_kwh = self._out_kwh = reading.discharged_kwh
            self._out_at = now
        if reading.energy_kwh is not None:
            self.charged_kwh = self._in_kwh = reading.energy_kwh
            self.energy_read_at = self._in_at = now

    def _extrapolate(self, kwh: float, kw: float, since: float, now: float) -> float:
        return kwh + kw * max(0, min(now, self.read_at + MAX_EXTRAPOLATION_S) - since) / HOUR_S
