"""What the steps of a charger's test show: obedience, delay and wiring."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, permutations

from controller.model.json_fields import Json
from controller.model.reports import NO_CURRENTS, Currents
from controller.model.wiring import PHASES
from controller.texts import Text

Wires = tuple[str, ...]
"""The site phase on each terminal."""

OVER_A = 1.0
"""Within a charger's and a car's metering error."""
MOVED_A = 3.0
NOISE_SHARE = 0.35
"""The share of a step by which the building's own changes may blur it."""
AGREEING_STEPS = 2


@dataclass(frozen=True, slots=True)
class Step:
    asked_a: int
    limit_a: int
    """The limit in force. It is lower if the fuse had no room, and higher if it was refused."""
    draw_a: float | None = None
    delay_s: float | None = None
    """From asking until a reading showed the car at the limit."""
    terminals_a: Currents = NO_CURRENTS
    meter_a: Currents = NO_CURRENTS
    """By site phase, less the other cars."""

    @property
    def disobeyed(self) -> bool:
        return self.limit_a > self.asked_a or (self.draw_a or 0) > self.limit_a + OVER_A

    @property
    def summary(self) -> Text:
        if self.draw_a is None:
            return Text("The limit is {limit} A, and no reading came.", limit=self.limit_a)
        return Text("The limit is {limit} A, and {a:g} A flows.", limit=self.limit_a, a=self.draw_a)


def findings(steps: Sequence[Step], listed: Wires, meter: str | None, circuit: str) -> Json:
    obeys, delay_s, of_limits = _obedience(steps)
    fitting = _fitting(steps, len(listed))
    used = sorted({n for pair in pairwise(steps) for n in _moved(*pair) if n < len(listed)})
    found = [{wires[n] for wires in fitting} if n in used else set() for n in range(len(listed))]
    loads = [next(iter(each)) if len(each) == 1 else None for each in found]
    wrong = bool(fitting) and listed not in fitting
    phases_ok = False if wrong else True if any(loads) else None
    if wrong:
        of_wiring = _correction(listed, fitting, loads)
    elif phases_ok:
        of_wiring = Text("The meter agrees with the site file: {loads}.", loads=_told(loads))
    else:
        of_wiring = _unsure(bool(fitting), meter, circuit, listed)
    return {
        "ok": obeys is True and not wrong,
        "obeys": obeys,
        "delay_s": delay_s,
        "phases_ok": phases_ok,
        "terminals": [
            {"terminal": n + 1, "listed": listed[n], "found": loads[n]} for n in range(len(listed))
        ],
        "steps": [
            {name: getattr(step, name) for name in ("asked_a", "limit_a", "draw_a", "delay_s")}
            for step in steps
        ],
        "advice": [of_limits, of_wiring],
    }


def _obedience(steps: Sequence[Step]) -> tuple[bool | None, float | None, str]:
    for step in steps:
        if step.limit_a > step.asked_a:
            return False, None, Text("The charger did not accept a limit of {a} A.", a=step.asked_a)
        if step.disobeyed:
            told = Text(
                "The charger accepted {limit} A, but the car drew {a:g} A. "
                "Look for another system's profiles, or try its quirks.",
                limit=step.limit_a,
                a=step.draw_a,
            )
            return False, None, told
    # Only a decrease proves anything, since a car may always take less than it is offered.
    delays_s = [
        after.delay_s
        for before, after in pairwise(steps)
        if (before.draw_a or 0) > after.limit_a + OVER_A and after.delay_s is not None
    ]
    if delays_s:
        delay_s = max(delays_s)
        return True, delay_s, Text("The charger obeys, within {s:g} s of a decrease.", s=delay_s)
    if all(step.draw_a is None for step in steps):
        return (
            None,
            None,
            Text("The charger reported no current or power; check its metering settings."),
        )
    return None, None, Text("The car drew too little to tell. Try one that is not full.")


def _changes(before: Currents, after: Currents) -> list[float | None]:
    """Only sizes are compared, because a clamp may be backwards and a meter may give no sign."""
    return [
        None if old is None or new is None else abs(new - old)
        for old, new in zip(before, after, strict=True)
    ]


def _moved(before: Step, after: Step) -> dict[int, float]:
    changes = _changes(before.terminals_a, after.terminals_a)
    return {n: change for n, change in enumerate(changes) if change and change >= MOVED_A}


def _fitting(steps: Sequence[Step], terminals: int) -> list[Wires]:
    """The wirings that explain the most changes. One change alone may be a coincidence."""
    votes = Counter(
        wires
        for before, after in pairwise(steps)
        for wires in permutations(PHASES, terminals)
        if _explains(wires, _moved(before, after), _changes(before.meter_a, after.meter_a))
    )
    most = max(votes.values(), default=0)
    return [wires for wires, count in votes.items() if count == most >= AGREEING_STEPS]


def _explains(wires: Wires, moved_a: dict[int, float], metered_a: list[float | None]) -> bool:
    expected_a = {phase: moved_a.get(n, 0.0) for n, phase in enumerate(wires)}
    noise_a = NOISE_SHARE * max(expected_a.values())
    seen_a = {phase: a for phase, a in zip(PHASES, metered_a, strict=True) if a is not None}
    return any(expected_a.get(phase) for phase in seen_a) and all(
        abs(a - expected_a.get(phase, 0)) <= noise_a for phase, a in seen_a.items()
    )


def _told(loads: Sequence[str | None]) -> str:
    known = [(n, phase) for n, phase in enumerate(loads, 1) if phase]
    return Text.joined(", ", (Text("terminal {n} loads {phase}", n=n, phase=p) for n, p in known))


def _correction(listed: Wires, fitting: list[Wires], loads: Sequence[str | None]) -> str:
    # Installers rotate phases, and seldom swap two.
    likeliest = max(fitting, key=lambda wires: "".join(wires) in "".join(PHASES * 2))
    seen = _told(loads) or Text("the car loads other phases")
    found = _toml(likeliest)
    return Text(
        "The site file is wrong: it has phases = {listed}, but {loads}. Write phases = {found}. "
        "If the wiring is as listed, the meter's clamps are on the wrong phases.",
        listed=_toml(listed),
        loads=seen,
        found=found
        if all(loads)
        else Text("{phases}, and check the other terminals", phases=found),
    )


def _unsure(fits: bool, meter: str | None, circuit: str, listed: Wires) -> str:
    if fits:
        why = Text("The car loads several phases alike, which hides their order.")
    elif meter is None:
        why = Text("No meter covers this charger, so its phases were not checked.")
    else:
        why = Text('The meter on "{circuit}" did not follow the steps clearly.', circuit=meter)
    return Text(
        '{why} Test with a one-phase car, and clamp each phase where circuit "{circuit}"'
        " leaves the board: {phase} should follow the steps.",
        why=why,
        circuit=circuit,
        phase=listed[0],
    )


def _toml(wires: Wires) -> str:
    return "[" + ", ".join(f'"{phase}"' for phase in wires) + "]"
