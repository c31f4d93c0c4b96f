"""The Pyomo model.

Each block is written for one member of its kind: one car, one car in one slot, one limit in one
slot. `template` repeats it for every member. A variable of another block stands for the sum over
the members linked to this one. Energies are kWh within a slot, so slots may differ in length.
"""

from typing import Any

from pyomo.core import Binary, Block, ConcreteModel, Constraint, Objective, Param, Var

Model = Any


def build_model() -> Model:
    model = ConcreteModel()
    for add_block in (_shortfall, _car, _wishes, _gentle, _meter, _peak, _circuit, _pool):
        add_block(model)
    for term in TERMS:
        model.add_component(term.__name__, Objective(expr=term(model)))
    return model


def _block(model: Model, name: str, *parameters: str) -> Model:
    block = Block(concrete=True)
    model.add_component(name, block)
    for parameter in parameters:
        block.add_component(parameter, Param(mutable=True))
    return block


def _shortfall(model: Model) -> None:
    """A claim is a part of a car's need. It has members only when not all needs can be met."""
    fairness = _block(model, "fairness")
    fairness.worst_share = Var(bounds=(0, 1))

    claim = _block(model, "claim", "size_kwh")
    claim.missing_kwh = Var(bounds=(0, claim.size_kwh))
    claim.fair = Constraint(expr=claim.missing_kwh - claim.size_kwh * fairness.worst_share <= 0)


def _car(model: Model) -> None:
    """A visit is one car in one slot of its stay."""
    flags = "late", "urgent", "eager", "choosing"
    visit = _block(model, "visit", "most_kwh", "price", "harm", "wait_h", "order", *flags)
    visit.kwh = Var(bounds=(0, visit.most_kwh))

    car = _block(model, "car", "need_kwh")
    car.charged = Constraint(expr=visit.kwh + model.claim.missing_kwh == car.need_kwh)


def _wishes(model: Model) -> None:
    """A passage links a milestone to a visit. An advance is a visit's part in a reserve."""
    passage = _block(model, "passage", "share")
    milestone = _block(model, "milestone", "due_kwh")
    milestone.missed_kwh = Var(bounds=(0, milestone.due_kwh))
    milestone.reached = Constraint(
        expr=passage.share * model.visit.kwh + milestone.missed_kwh >= milestone.due_kwh
    )

    advance = _block(model, "advance", "most_kwh", "lead_h")
    advance.kwh = Var(bounds=(0, advance.most_kwh))
    advance.drawn = Constraint(expr=advance.kwh - model.visit.kwh <= 0)
    reserve = _block(model, "reserve", "size_kwh")
    reserve.filled = Constraint(expr=advance.kwh <= reserve.size_kwh)


def _gentle(model: Model) -> None:
    """A pace is a gentle car's visit. A spill is what it takes beyond its part of a surplus."""
    visit = model.visit
    spill = _block(model, "spill", "most_kwh", "surplus_kwh", "premium")
    spill.kwh = Var(bounds=(0, spill.most_kwh))
    spill.counted = Constraint(expr=visit.kwh - spill.kwh <= spill.surplus_kwh)

    gentle = _block(model, "gentle", "budget")
    gentle.top_kw = Var(bounds=(0, None))
    gentle.affordable = Constraint(
        expr=visit.price * visit.kwh + spill.premium * spill.kwh <= gentle.budget
    )
    pace = _block(model, "pace", "hours", "spare_kwh")
    pace.within = Constraint(expr=visit.kwh - pace.hours * gentle.top_kw <= pace.spare_kwh)


def _meter(model: Model) -> None:
    """One meter in one slot. The cars take up to `room_kwh` at the price that their visits carry.

    In a crossing, that room is the PV surplus, and the cars may go on to import at a premium.
    """
    crossing = _block(model, "crossing", "most_kwh", "premium", "harm")
    crossing.import_kwh = Var(bounds=(0, crossing.most_kwh))
    drawn_kwh = model.visit.kwh - crossing.import_kwh

    meter = _block(model, "meter", "room_kwh")
    meter.fits = Constraint(expr=drawn_kwh <= meter.room_kwh)

    # Where export pays more than import costs, an LP would do both at once.
    switch = _block(model, "switch", "surplus_kwh", "most_kwh")
    switch.importing = Var(domain=Binary)
    switch.one_way = Constraint(expr=crossing.import_kwh - switch.most_kwh * switch.importing <= 0)
    switch.surplus_first = Constraint(expr=switch.surplus_kwh * switch.importing - drawn_kwh <= 0)


def _peak(model: Model) -> None:
    """A peak charge, and one of the intervals over which it averages the import."""
    peak = _block(model, "peak", "price_per_kw")
    peak.excess_kw = Var(bounds=(0, None))
    interval = _block(model, "interval", "room_kw", "hours")
    import_kwh = model.visit.kwh + model.crossing.import_kwh
    interval.paid = Constraint(
        expr=import_kwh - interval.hours * peak.excess_kw <= interval.room_kw * interval.hours
    )


def _pool(model: Model) -> None:
    """Grid power in one slot: as a height under a crest, or as a level made up of chords."""
    crest = _block(model, "crest", "least_kw")
    crest.kw = Var(bounds=(crest.least_kw, None))
    height = _block(model, "height", "building_kw", "hours")
    height.under = Constraint(
        expr=model.visit.kwh - height.hours * crest.kw <= -height.building_kw * height.hours
    )

    chord = _block(model, "chord", "width_kwh", "slope_kw")
    chord.kwh = Var(bounds=(0, chord.width_kwh))
    level = _block(model, "level")
    level.reached = Constraint(expr=model.visit.kwh - chord.kwh == 0)


def _circuit(model: Model) -> None:
    """One limit in one slot. A tap is the link from it to a visit."""
    tap = _block(model, "tap", "per_kw")
    limit = _block(model, "limit", "room", "hours")
    limit.fits = Constraint(expr=tap.per_kw * model.visit.kwh <= limit.room * limit.hours)


def unfairness(model: Model) -> Model:
    """The largest share of a claim that is missing."""
    return model.fairness.worst_share


def shortfall(model: Model) -> Model:
    """All the energy that is missing."""
    return model.claim.missing_kwh


def lateness(model: Model) -> Model:
    """Energy delivered after a car should be ready."""
    return model.visit.late * model.visit.kwh


def exposure(model: Model) -> Model:
    """How long the cars go without their reserves, less a constant."""
    return -model.advance.lead_h * model.advance.kwh


def arrears(model: Model) -> Model:
    """The energy by which milestones are missed."""
    return model.milestone.missed_kwh


def urgency(model: Model) -> Model:
    """How long the urgent cars' energy waits."""
    return model.visit.urgent * model.visit.wait_h * model.visit.kwh


def eagerness(model: Model) -> Model:
    """The same for urgent cars that may not raise a peak."""
    return model.visit.eager * model.visit.wait_h * model.visit.kwh


def waiting(model: Model) -> Model:
    """How long the energy of the cars that are choosing waits."""
    return model.visit.choosing * model.visit.wait_h * model.visit.kwh


def harm(model: Model) -> Model:
    """What the cars add to the import, to its CO2, or to its part that is not renewable."""
    return model.visit.harm * model.visit.kwh + model.crossing.harm * model.crossing.import_kwh


def highest(model: Model) -> Model:
    """The highest grid power."""
    return model.crest.kw


def variance(model: Model) -> Model:
    """What the cars add to the squared distance of grid power from its mean, over time."""
    return model.chord.slope_kw * model.chord.kwh


def peak_charge(model: Model) -> Model:
    """What the cars add to the charges on peaks."""
    return model.peak.price_per_kw * model.peak.excess_kw


def cost(model: Model) -> Model:
    """What the cars add to the bill."""
    visit, crossing = model.visit, model.crossing
    return visit.price * visit.kwh + crossing.premium * crossing.import_kwh + peak_charge(model)


def untidiness(model: Model) -> Model:
    """Breaks ties toward charging early and without pauses."""
    return model.visit.order * model.visit.kwh


def harshness(model: Model) -> Model:
    """The gentle cars' top powers."""
    return model.gentle.top_kw


TERMS = (
    *(unfairness, shortfall, lateness, exposure, arrears, urgency, eagerness),
    *(waiting, harm, highest, variance, peak_charge, cost, untidiness, harshness),
)
