"""Following a charger's clock, on which its leases and its rota depend.

Every stamp in its reports refines the estimate of its offset. When the offset jumps, the leases
have moved with the clock, so they are written again. A clock that seems to be behind may only be a
late frame, from the charger's queue or from a stall of our own. So a rota is withdrawn, and a small
jump back is followed, only after a fresh reading confirms it.
"""

from controller.chargers.ocpp.connection.call_queue import CallQueue
from controller.chargers.ocpp.connection.tasks import Tasks
from controller.chargers.ocpp.messages.dialect import Dialect
from controller.chargers.ocpp.messages.profiles import BACKDATE_S
from controller.chargers.ocpp.station.clock_skew import stamp_of
from controller.chargers.ocpp.station.state import StationState
from controller.model.reports import Report, StatusReport
from controller.model.times import Clock

JUMP_S = 2
READING_WAIT_S = 5


class ClockWatch:
    def __init__(
        self, station: StationState, dialect: Dialect, clock: Clock, calls: CallQueue, tasks: Tasks
    ) -> None:
        self._station = station
        self._dialect = dialect
        self._clock = clock
        self._calls = calls
        self._tasks = tasks
        self._clocks_right = (station.skew.is_right, station.trusts_own_clock)
        self._shift_s = station.skew.shift_s
        self._owes_leases = False

    def note(self, report: Report) -> None:
        station, stamp = self._station, stamp_of(report)
        if stamp is None:
            return
        station.skew.note(stamp, self._clock.now())
        jumped = abs(station.skew.shift_s - self._shift_s) > JUMP_S
        clocks_right = station.skew.is_right, station.trusts_own_clock
        if jumped or clocks_right != self._clocks_right or isinstance(report, StatusReport):
            self._clocks_right = clocks_right
            station.review()
        if not jumped:
            return
        before_s, self._shift_s = self._shift_s, station.skew.shift_s
        # A lease is dated back, so it stays in force while a small jump back is being verified.
        self._owes_leases = max(before_s, 0) - BACKDATE_S < self._shift_s < 0
        if not self._owes_leases:
            self._calls.repeat()
        is_in_doubt = self._owes_leases or (self._shift_s and station.detected.keeps_rota)
        if is_in_doubt and "clock" not in self._tasks:
            self.verify()

    def verify(self) -> None:
        """Asks for a fresh reading, and then judges the clock by its stamp."""
        self._tasks.spawn("clock", self._verify())

    def time_to_tell(self) -> float:
        """Our clock may have lost hours in a power cut, and must not set a better one back."""
        now, station = self._clock.now(), self._station
        return now if station.trusts_own_clock else now + max(0, station.skew.shift_s + 0.5)

    async def _verify(self) -> None:
        await self._calls.ask(self._dialect.trigger_reading(1, in_session=False))
        await self._clock.sleep(READING_WAIT_S)
        self._station.review(judge_clock=True)
        if self._owes_leases:
            self._owes_leases = False
            self._calls.repeat()
