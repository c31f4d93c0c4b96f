"""What the guard knows of one battery, in whole watts. With no setpoint it is taken to be idle."""

from math import inf

from controller.model.events import Outcome
from controller.model.fallback import NOTHING
from controller.model.reasons import UNDECIDED
from controller.model.site.batteries import BatterySection
from controller.model.wiring import Footprint
from controller.safety.channel import STALL_S, Channel
from controller.safety.exposure import Exposure, Step

NO_SETPOINT = Step(0, -inf, NOTHING)


class Inverter:
    def __init__(self, battery: BatterySection, footprint: Footprint, gap_s: int) -> None:
        self.id, self.footprint, self._gap_s = battery.id, footprint, gap_s
        self.max_w = round(battery.max_kw * 1000)
        discharge_kw = battery.max_kw if battery.discharge_kw is None else battery.discharge_kw
        self.max_discharge_w = round(discharge_kw * 1000)
        self.exposure, self.giving = Exposure(), Exposure()
        """The most that it may be charging, and discharging."""
        self.channel = Channel()
        self.target_w, self.reason = 0, UNDECIDED
        self.allowed_w = 0
        """The target, as far as there will be room once others have come down."""
        self.granted = 0
        """The discharge that there is room for now."""
        self.set_w, self.until = 0, -inf
        """The last setpoint accepted."""
        self.asked_w, self._asked_until = 0, -inf
        self.changed_at = -inf
        self._passing: dict[int, float] = {}
        """Each setpoint that it may be at, or on its way through, and until when."""
        self.cleared = NO_SETPOINT
        """The charging that it has room for already."""
        self.strays = False
        """It is seen to pass its setpoint."""

    @property
    def in_doubt(self) -> bool:
        return self.channel.outcome is not Outcome.ACCEPTED

    def setpoint_w(self, now: float) -> int:
        return self.set_w if now < self.until else 0

    def passing_w(self, now: float) -> list[int]:
        return [watts for watts, until in self._passing.items() if now < until]

    def held_discharge(self, now: float) -> int:
        return 0 if self.in_doubt or self.channel.command else max(0, -self.setpoint_w(now))

    def is_stuck(self, now: float) -> bool:
        channel = self.channel
        is_slow = channel.command is not None and now >= channel.sent_at + STALL_S
        return is_slow or channel.failures > 0 or self.strays

    def edges(self, start: float, end: float) -> list[float]:
        return self.exposure.edges(start, end)

    def take_from(self, room: list[float], start: float, end: float) -> None:
        """Left alone it only ever comes down, so the start counts for the whole span."""
        self.footprint.take(room, self.exposure.at(start))

    def presume_unheard(self, until: float) -> None:
        self.exposure = Exposure(Step(self.max_w, until, NOTHING))
        self.giving = Exposure(Step(self.max_discharge_w, until, NOTHING))

    def see_stray(self, watts: int | None) -> None:
        """Count a power that no setpoint of ours explains. None trusts it again."""
        self.strays = watts is not None
        self.exposure.count_regardless(watts and max(0, watts))
        self.giving.count_regardless(watts and max(0, -watts))

    def send(self, command: int, watts: int, until: float, now: float) -> None:
        self.exposure.add(command, Step(max(0, watts), until + self._gap_s, NOTHING))
        self.giving.add(command, Step(max(0, -watts), until + self._gap_s, NOTHING))
        self.channel.send(command, now)
        self.asked_w, self._asked_until = watts, until
        self._passing = {w: end for w, end in self._passing.items() if now < end}
        self._passing[watts] = until + self._gap_s

    def answer(self, command: int, outcome: Outcome, now: float, settle_s: float) -> None:
        self.channel.answer(outcome, now)
        for exposure in (self.exposure, self.giving):
            exposure.answer(command, outcome, now, settle_s)
        if outcome is Outcome.UNANSWERED:
            self.cleared = NO_SETPOINT
        elif outcome is Outcome.ACCEPTED:
            others = set(self.passing_w(now)) - {self.asked_w}
            if self.asked_w != self.setpoint_w(now) or others:
                self.changed_at = now
            for watts in others:
                self._passing[watts] = min(self._passing[watts], now + settle_s)
            self.set_w, self.until = self.asked_w, self._asked_until
            self.cleared = Step(max(0, self.set_w), self.until + self._gap_s, NOTHING)
