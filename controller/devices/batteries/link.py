"""The interface that every kind of link to a battery offers, and the reporting that they share."""

from collections.abc import Callable
from typing import Literal, Protocol

from controller.model.errors import InputError
from controller.model.events import AlarmChanged, BatteryRead, Event, Outcome
from controller.model.json_text import encodable
from controller.model.site.batteries import BatterySection

Side = Literal["reading", "setpoint"]


class BatteryLink(Protocol):
    @property
    def busy(self) -> bool:
        """Whether it has work that will finish without the clock moving on."""

    async def run(self) -> None:
        """Keep reading the battery until cancelled."""

    async def set(self, kw: float, until: float) -> Outcome:
        """Send one setpoint, and wait for its outcome before sending another. Discharge is
        negative.
        """


class BatteryReporter:
    """Passes one battery's readings on, and keeps its one alarm."""

    def __init__(self, battery: BatterySection, emit: Callable[[Event], None]) -> None:
        self._battery, self._emit = battery, emit
        self._troubles: dict[Side, tuple[str, str]] = {}
        self._shown: tuple[str, str] | None = None

    def read(self, soc: float, power_kw: float) -> None:
        """Raises InputError."""
        most_kw = max(self._battery.max_kw, self._battery.most_discharge_kw)
        if not 0 <= soc <= 1:
            raise InputError("soc", f"must be a fraction from 0 to 1, not {soc:g}")
        if not abs(power_kw) <= 2 * most_kw + 1:
            raise InputError("power_kw", f"{power_kw:g} is too much for one of {most_kw:g} kW")
        self._emit(BatteryRead(self._battery.id, soc, power_kw))
        self.clear("reading")

    def fail(self, side: Side, origin: str, error: Exception) -> None:
        # By place, or each new bad figure would make a new line in the log.
        what = error.place if isinstance(error, InputError) else str(error)
        message = encodable(f"{origin}: {error}")
        if side not in self._troubles or self._troubles[side][0] != what:
            self._troubles[side] = (what, message)
        self._show()

    def clear(self, *sides: Side) -> None:
        for side in sides:
            self._troubles.pop(side, None)
        self._show()

    def _show(self) -> None:
        trouble = self._troubles.get("reading") or self._troubles.get("setpoint")
        if trouble != self._shown:
            self._shown = trouble
            message = trouble[1] if trouble else None
            self._emit(AlarmChanged("battery_link", self._battery.id, message))
