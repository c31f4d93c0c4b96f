"""One kind of command to one connector: at most one is out, and failures back off."""

from dataclasses import dataclass

from controller.model.events import Outcome

MAX_RETRY_S = 60
STALL_S = 3
"""Others make up for an answer that is this much later than usual. With a car's 5 s, under 10."""


@dataclass(slots=True)
class Channel:
    command: int | None = None
    sent_at: float = 0
    outcome: Outcome | None = None
    failures: int = 0
    retry_at: float = 0

    def is_free(self, now: float) -> bool:
        return self.command is None and now >= self.retry_at

    def send(self, command: int, now: float) -> None:
        self.command, self.sent_at = command, now

    def answer(self, outcome: Outcome, now: float) -> None:
        self.command, self.outcome = None, outcome
        if outcome is Outcome.ACCEPTED:
            self.failures = 0
        else:
            self.retry_at = now + min(2 ** min(self.failures, 10), MAX_RETRY_S)
            self.failures += 1
