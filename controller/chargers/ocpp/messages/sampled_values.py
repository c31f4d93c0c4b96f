"""Turning OCPP's sampled values into readings.

Entries with nearly the same stamp are gathered into one instant. Each sample is filed there under
its measurand, location and phase, or is skipped if it makes no sense, so a bad one spoils no other.
A reading then takes the best location of each measurand, and prefers a total to a sum of phases.
"""

from collections import defaultdict
from collections.abc import Iterable

from controller.chargers.ocpp.messages import lenient
from controller.model.reports import NO_CURRENTS, Currents, Reading

ENERGY = "energy.active.import.register"
POWER = "power.active.import"
CURRENT = "current.import"
SOC = "soc"
ENERGY_OUT = "energy.active.export.register"
POWER_OUT = "power.active.export"
CURRENT_OUT = "current.export"
SHOWN_SOC = "display.presentsoc"
OPENINGS = {ENERGY: "opening", ENERGY_OUT: "export opening"}

SAME_INSTANT_S = 1
"""Chargers that send one sample per entry may stamp each a moment later."""
LONGEST_INSTANT_S = 10
CEILING = {ENERGY: lenient.MAX_REGISTER_WH, POWER: 2e6, CURRENT: 2e3, SOC: 100, SHOWN_SOC: 100}
CEILING |= {ENERGY_OUT: CEILING[ENERGY], POWER_OUT: CEILING[POWER], CURRENT_OUT: CEILING[CURRENT]}
EXPORTING_W = 200
"""A car counts as discharging above this, which is more than a meter's noise."""
MAX_MULTIPLIER = 12
MEASURAND_OF_UNIT = {"": ENERGY, "wh": ENERGY, "kwh": ENERGY, "w": POWER, "kw": POWER, "a": CURRENT}
SCALE_OF_UNIT = {"kwh": 1e3, "kw": 1e3, "ma": 1e-3}
LOCATION_RANK = {"outlet": 0, "": 1, "cable": 2, "ev": 3, "inlet": 4}
"""The lowest rank present wins. An inlet may feed several connectors."""
LINES = ("l1", "l2", "l3")
SECOND_BEST = ("sample.clock", "interruption.begin", "interruption.end", "other")
"""Contexts whose value may be a mean or an old one."""
MAX_REMEMBERED = 64
"""Samples are kept for this many connectors, so that a charger cannot fill our memory."""

ByPhase = dict[str, float]
Instant = dict[str, dict[int, ByPhase]]
"""Values by measurand, rank of location and phase."""


class ConnectorSamples:
    """One connector's samples. What belongs together may be spread over entries and frames."""

    __slots__ = ("_at_outlet", "_latest")

    def __init__(self) -> None:
        self._at_outlet: set[str] = set()
        """The measurands for which an inlet's value can only be another meter's."""
        self._latest: tuple[float | None, Instant] = (None, {})

    def readings(self, entries: object) -> tuple[Reading, ...]:
        """Read a list of meter values, oldest first."""
        instants = _instants(entries)
        for _, instant in instants:
            for name in instant.keys() - self._at_outlet:
                if min(instant[name]) <= LOCATION_RANK[""]:
                    self._at_outlet.add(name)
        found = []
        for stamp, instant in instants:
            for name in self._at_outlet.intersection(instant):
                if min(instant[name]) >= LOCATION_RANK["inlet"]:
                    del instant[name]
            if instant:
                found.append(_reading(stamp, self._completed(stamp, instant)))
        if all(reading.stamp is not None for reading in found):
            found.sort(key=lambda reading: reading.stamp or 0)
        return tuple(found)

    def _completed(self, stamp: float | None, instant: Instant) -> Instant:
        """A lone phase joins those that the frames before it gave for the same instant."""
        latest_stamp, latest = self._latest
        if stamp is None or not _within(stamp, latest_stamp, SAME_INSTANT_S):
            self._latest = stamp, instant
            return instant
        for name in latest.keys() & instant.keys():
            for rank, by_phase in instant[name].items():
                if len(by_phase) == 1 and "" not in by_phase:
                    known = latest[name].get(rank, {})
                    instant[name][rank] = {p: known[p] for p in LINES if p in known} | by_phase
        self._latest = stamp, latest | instant
        return instant


class StationSamples:
    """The samples of all connectors of one charger, for the life of a socket."""

    def __init__(self) -> None:
        self._by_connector: dict[int, ConnectorSamples] = defaultdict(ConnectorSamples)

    def readings(self, payload: lenient.Fields) -> tuple[Reading, ...]:
        """Returns the readings in a call's payload, in any version of OCPP."""
        entries = payload.get("metervalue") or payload.get("transactiondata")
        if not entries:
            return ()
        evse = payload.get("evseid", lenient.fields(payload.get("evse")).get("id"))
        number = lenient.connector(payload.get("connectorid") if evse is None else evse)
        if number is None or number > MAX_REMEMBERED:
            return ConnectorSamples().readings(entries)
        return self._by_connector[number].readings(entries)


def _instants(entries: object) -> list[tuple[float | None, Instant]]:
    instants: list[tuple[float | None, Instant]] = []
    first = previous = None
    for entry in lenient.objects(entries):
        stamp = lenient.stamp(entry.get("timestamp"))
        samples = lenient.objects(entry.get("sampledvalue"))
        follows = len(samples) == 1 and _within(stamp, previous, SAME_INSTANT_S)
        length_s = LONGEST_INSTANT_S if follows else SAME_INSTANT_S
        if not instants or not _within(stamp, first, length_s):
            instants.append((stamp, {}))
            first = stamp
        previous = stamp
        for sample in samples:
            _file(sample, instants[-1][1])
    return instants


def _within(one: float | None, other: float | None, apart_s: float) -> bool:
    return one == other if one is None or other is None else abs(one - other) <= apart_s


def _unit(sample: lenient.Fields) -> tuple[str, float | None]:
    """The unit and its power of ten, which is None if it makes no sense."""
    measure = sample.get("unitofmeasure")
    if not isinstance(measure, dict):
        return lenient.word(measure or sample.get("unit")), 0
    measure = lenient.fields(measure)
    multiplier = lenient.within(measure.get("multiplier") or 0, -MAX_MULTIPLIER, MAX_MULTIPLIER)
    return lenient.word(measure.get("unit")), multiplier


def _file(sample: lenient.Fields, instant: Instant) -> None:
    unit, multiplier = _unit(sample)
    measurand = lenient.word(sample.get("measurand")) or MEASURAND_OF_UNIT.get(unit, "")
    if measurand not in CEILING or lenient.word(sample.get("format")) == "signeddata":
        return
    value = lenient.number(sample.get("value"))
    if value is None or multiplier is None:
        return
    value *= SCALE_OF_UNIT.get(unit, 1)
    value = value * 10**multiplier if multiplier >= 0 else value / 10**-multiplier
    if abs(value) > CEILING[measurand] or (value < 0 and measurand in (*OPENINGS, SOC, SHOWN_SOC)):
        return
    context = lenient.word(sample.get("context"))
    if context == "transaction.begin":
        # Some chargers repeat the opening samples in every message.
        if measurand not in OPENINGS:
            return
        measurand = OPENINGS[measurand]
    rank = LOCATION_RANK.get(lenient.word(sample.get("location")), len(LOCATION_RANK))
    phase = lenient.word(sample.get("phase")).removesuffix("-n")
    by_phase = instant.setdefault(measurand, {}).setdefault(rank, {})
    if measurand in OPENINGS:
        by_phase[phase] = max(value, by_phase.get(phase, 0))
    elif phase not in by_phase or context not in SECOND_BEST:
        by_phase[phase] = value


def _reading(stamp: float | None, instant: Instant) -> Reading:
    best = {measurand: by_rank[min(by_rank)] for measurand, by_rank in instant.items()}
    two_way = not best.keys().isdisjoint((ENERGY_OUT, POWER_OUT, CURRENT_OUT))
    # If a meter knows only one direction, a minus means that a clamp is fitted backwards.
    for measurand in (POWER_OUT, CURRENT_OUT) if two_way else (POWER, CURRENT):
        if measurand in best:
            best[measurand] = {phase: abs(value) for phase, value in best[measurand].items()}
    power_w, current_a = _total(best.get(POWER)), _currents(best.get(CURRENT))
    if two_way:
        if out_w := _total(best.get(POWER_OUT)):
            power_w = max(power_w or 0, 0) - out_w
        pairs = zip(current_a, _currents(best.get(CURRENT_OUT)), strict=True)
        l1, l2, l3 = (_signed(in_a, out_a, power_w) for in_a, out_a in pairs)
        current_a = l1, l2, l3
    percent = (best.get(SOC) or best.get(SHOWN_SOC, {})).get("")
    return Reading(
        stamp,
        register_wh=lenient.register_wh(_total(best.get(ENERGY))),
        power_kw=None if power_w is None else power_w / 1000,
        current_a=current_a,
        opening_wh=lenient.register_wh(_total(best.get(OPENINGS[ENERGY]))),
        soc=None if percent is None else percent / 100,
        export_wh=lenient.register_wh(_total(best.get(ENERGY_OUT))),
        export_opening_wh=lenient.register_wh(_total(best.get(OPENINGS[ENERGY_OUT]))),
    )


def _signed(in_a: float | None, out_a: float | None, power_w: float | None) -> float | None:
    """Many meters give a current without a sign, under either name, so the power decides."""
    if out_a and out_a > (in_a or 0):
        return -out_a
    return -abs(in_a) if in_a and (power_w or 0) < -EXPORTING_W else in_a


def _total(by_phase: ByPhase | None) -> float | None:
    """The total if it says anything, else the lines' sum, else what is tagged N or L1-L2."""
    if not by_phase:
        return None
    return by_phase.get("") or _sum(by_phase, LINES) or _sum(by_phase, by_phase)


def _sum(by_phase: ByPhase, phases: Iterable[str]) -> float:
    return sum(by_phase.get(phase, 0) for phase in phases)


def _currents(by_phase: ByPhase | None) -> Currents:
    if not by_phase:
        return NO_CURRENTS
    if any(line in by_phase for line in LINES):
        return by_phase.get("l1"), by_phase.get("l2"), by_phase.get("l3")
    # A current without a phase is taken for L1's. The neutral's current is not used.
    return by_phase.get(""), None, None
