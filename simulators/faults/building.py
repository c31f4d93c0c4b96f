"""The building's wires: every change of current passes here, on to the meters and the record."""

from collections.abc import Callable, Hashable
from random import Random

from controller.model.events import ConnectorId, Event
from simulators.chargepoint.supply import NO_CURRENT, Amps
from simulators.faults.agenda import Agenda
from simulators.faults.currents import Currents
from simulators.faults.meter import Meter
from simulators.faults.outside import LoadStep, Outside, Raise


class Building:
    def __init__(
        self, agenda: Agenda, outside: Outside, emit: Callable[[Event], None], rng: Random
    ) -> None:
        self.currents = Currents(outside.site)
        self.meters = {
            circuit.id: Meter(circuit, agenda, self.currents, outside, emit, rng)
            for circuit in outside.site.circuits
            if circuit.meter
        }
        self.on_draw: Callable[[Hashable, Amps], None] = lambda source, amps: None
        self._agenda, self._outside = agenda, outside

    def draw(self, source: Hashable, amps: Amps) -> None:
        self._agenda.note(source, "draws", amps)
        self.on_draw(source, amps)
        self.currents.observe(source, amps, self._agenda.now)
        for circuit in self.currents.paths[source]:
            if meter := self.meters.get(circuit):
                meter.notice_change()

    def take_up(self, place: ConnectorId, amps: Amps, offered: float, sent: float | None) -> None:
        """A device draws or gives more than before."""
        path, sources = self.currents.paths[place], self.currents.sources
        before = sources[path[0]].get(place, NO_CURRENT)
        l1, l2, l3 = (new - old for new, old in zip(amps, before, strict=True))
        self.draw(place, amps)
        devices_a: dict[str, dict[Hashable, Amps]] = {
            circuit: {s: a for s, a in sources[circuit].items() if isinstance(s, ConnectorId)}
            for circuit in path
            if circuit in self.meters and self.meters[circuit].is_at_fault
        }
        taken = Raise(place, self._agenda.now, (l1, l2, l3), offered, sent, devices_a)
        self._outside.raises.append(taken)

    def step(self, step: LoadStep) -> None:
        self._outside.loads.append(step)
        self.draw(step.source, step.amps)
