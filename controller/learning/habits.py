"""Past sessions, and what they say about a new one."""

from collections import deque
from datetime import datetime, tzinfo

import numpy as np

from controller.domain.history import PastSession
from controller.domain.times import DAY_S, HOUR_S, QUARTER_S
from controller.learning.guess import NEEDS_KWH, STAYS_S, STEP_KWH, Guess

KEPT = 4000
LEAST = 20


class Habits:
    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._past: deque[tuple[str, float, float, float]] = deque(maxlen=KEPT)

    def add(self, session: PastSession) -> None:
        need_kwh = session.energy_kwh + 5 * session.cut_short
        stay_s = session.end - session.start
        self._past.append((session.resident, self._clock(session.start), stay_s, need_kwh))

    def forget(self, resident: str) -> None:
        self._past = deque((row for row in self._past if row[0] != resident), maxlen=KEPT)

    def guess(self, resident: str, start: float) -> Guess | None:
        """None while there is too little to go on."""
        if len(self._past) < LEAST:
            return None
        own = np.array([row[0] == resident for row in self._past])
        clock, stay_s, need_kwh = np.array([row[1:] for row in self._past]).T
        apart_s = (clock - self._clock(start) + DAY_S / 2) % DAY_S - DAY_S / 2
        weight = np.exp(-np.abs(apart_s) / (1.5 * HOUR_S))
        weight *= np.where(own, 1, 1 / weight.sum())
        stay_s = stay_s + apart_s * (stay_s > 8 * HOUR_S)
        rows = (stay_s / QUARTER_S).round().clip(1, len(STAYS_S) - 1).astype(int)
        columns = (need_kwh / STEP_KWH).round().clip(1, len(NEEDS_KWH) - 1).astype(int)
        mass = np.zeros((len(STAYS_S), len(NEEDS_KWH)))
        np.add.at(mass, (rows, columns), weight / weight.sum())
        stays = 1 / (1 + (STAYS_S[:, None] / STAYS_S.clip(1)).clip(0, 9) ** 20)
        needs = 1 / (1 + (NEEDS_KWH / NEEDS_KWH.clip(1)[:, None]) ** 6)
        return Guess(start, stays @ mass @ needs)

    def _clock(self, instant: float) -> float:
        moment = datetime.fromtimestamp(instant, self._zone)
        return moment.hour * HOUR_S + moment.minute * 60
