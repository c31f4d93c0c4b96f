"""Whether a battery or a discharging car follows its setpoint, judged by its readings."""

from math import inf

from controller.texts import Text

GRACE_S = 60
OUT_S = 900
"""How long a device that failed is left out of the plan before it gets another try."""
SLACK_KW, SLACK_SHARE = 0.5, 0.1


def exceeds_setpoint(seen_kw: float, allowed_kw: float) -> bool:
    return seen_kw > allowed_kw * (1 + SLACK_SHARE) + SLACK_KW


class Compliance:
    def __init__(self) -> None:
        self.fault: str | None = None
        """The fault stays until the device is seen to follow a setpoint."""
        self.out_until = -inf
        self._off_since = inf
        self._proof_kw = 0.0

    def see(self, told_kw: float, seen_kw: float, strays: bool, may_lag: bool, now: float) -> None:
        """Judge one reading against the setpoint.

        `strays` means that the power exceeds every setpoint that may be in force. `may_lag` means
        that too little power is no fault, as when a nearly full battery tapers.
        """
        along_kw = seen_kw if told_kw > 0 else -seen_kw
        lags = bool(told_kw) and along_kw < abs(told_kw) / 2 - SLACK_KW and not may_lag
        if not (strays or lags):
            self._off_since = inf
            if min(abs(told_kw), along_kw) >= self._proof_kw or not self._proof_kw:
                self.fault = None
            return
        self._off_since = min(self._off_since, now)
        if now >= self._off_since + GRACE_S:
            fault = Text("it runs at {kw:.1f} kW when told {told:.1f} kW", kw=seen_kw, told=told_kw)
            self.fail(fault, now, needs_proof=lags)

    def fail(self, fault: str, now: float, needs_proof: bool = True) -> None:
        self.fault, self.out_until = fault, now + OUT_S
        self._proof_kw = 2 * SLACK_KW * needs_proof
