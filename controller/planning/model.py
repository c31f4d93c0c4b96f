"""The Pyomo model.

Each block is written for one member of its kind: one car, one car in one slot, one limit in one
slot. `template` repeats it for every member. A variable of another block stands for the sum over
the members linked to this one. Energies are kWh within a slot, so slots may differ in length.
"""

from collections.abc import Callable
from typing import Any

from pyomo.core import Binary, Block, ConcreteModel, Constraint, Objective, Param, Var

Model = Any


def build_model() -> Model:
    model = build_blocks()
    add_terms(model)
    return model


def build_blocks(*first: Callable[[Model], None]) -> Model:
    model = ConcreteModel()
    for add in (*first, _shortfall, _car, _wishes, _gentle, _meter, _peak, _circuit, _pool):
        add(model)
    return model


def add_terms(model: Model, **more: Model) -> None:
    """The objective terms, with what further blocks add to them."""
    terms = {term.__name__: term(model) for term in TERMS}
    for name, expression in more.items():
        terms[name] = terms.get(name, 0) + expression
    for name, expression in terms.items():
        model.add_component(name, Objective(expr=expression))


def net_kwh(model: Model) -> Model:
    """Charge less discharge."""
    return model.visit.kwh - model.give.kwh if _has_storage(model) else model.visit.kwh


def _has_storage(model: Model) -> bool:
    return "give" in vars(model)


def add_block(model: Model, name: str, *parameters: str) -> Model:
    block = Block(concrete=True)
    model.add_component(name, block)
    for parameter in parameters:
        block.add_component(parameter, Param(mutable=True))
    return block


def _shortfall(model: Model) -> None:
    """A claim is a part of a car's need. It has members only when not all needs can be met."""
    fairness = add_block(model, "fairness")
    fairness.worst_share = Var(bounds=(0, 1))

    claim = add_block(model, "claim", "size_kwh")
    claim.missing_kwh = Var(bounds=(0, claim.size_kwh))
    claim.fair = Constraint(expr=claim.missing_kwh - claim.size_kwh * fairness.worst_share <= 0)


def _car(model: Model) -> None:
    """A visit is one car in one slot of its stay."""
    flags = "late", "urgent", "eager", "choosing"
    visit = add_block(model, "visit", "most_kwh", "price", "harm", "wait_h", "order", *flags)
    visit.kwh = Var(bounds=(0, visit.most_kwh))

    car = add_block(model, "car", "need_kwh")
    got_kwh = visit.kwh
    if _has_storage(model):
        got_kwh = got_kwh - model.give.worth * model.give.kwh - model.spare.kwh
    car.charged = Constraint(expr=got_kwh + model.claim.missing_kwh == car.need_kwh)


def _wishes(model: Model) -> None:
    """A passage links a milestone to a visit. An advance is a visit's part in a reserve."""
    passage = add_block(model, "passage", "share")
    milestone = add_block(model, "milestone", "due_kwh")
    milestone.missed_kwh = Var(bounds=(0, milestone.due_kwh))
    got_kwh = passage.share * model.visit.kwh
    if _has_storage(model):
        got_kwh = got_kwh - model.setback.share * model.give.worth * model.give.kwh
    milestone.reached = Constraint(expr=got_kwh + milestone.missed_kwh >= milestone.due_kwh)

    advance = add_block(model, "advance", "most_kwh", "lead_h")
    advance.kwh = Var(bounds=(0, advance.most_kwh))
    advance.drawn = Constraint(expr=advance.kwh - model.visit.kwh <= 0)
    reserve = add_block(model, "reserve", "size_kwh")
    reserve.filled = Constraint(expr=advance.kwh <= reserve.size_kwh)


def _gentle(model: Model) -> None:
    """A pace is a gentle car's visit. A spill is what it takes beyond its part of a surplus."""
    visit = model.visit
    spill = add_block(model, "spill", "most_kwh", "surplus_kwh", "premium")
    spill.kwh = Var(bounds=(0, spill.most_kwh))
    spill.counted = Constraint(expr=visit.kwh - spill.kwh <= spill.surplus_kwh)

    gentle = add_block(model, "gentle", "budget")
    gentle.top_kw = Var(bounds=(0, None))
    gentle.affordable = Constraint(
        expr=visit.price * visit.kwh + spill.premium * spill.kwh <= gentle.budget
    )
    pace = add_block(model, "pace", "hours", "spare_kwh")
    pace.within = Constraint(expr=visit.kwh - pace.hours * gentle.top_kw <= pace.spare_kwh)


def _meter(model: Model) -> None:
    """One meter in one slot. The cars take up to `room_kwh` at the price that their visits carry.

    In a crossing, that room is the PV surplus, and the cars may go on to import at a premium.
    That import counts from the building's own, so discharge can make it negative.
    """
    crossing = add_block(model, "crossing", "least_kwh", "most_kwh", "premium", "harm")
    crossing.import_kwh = Var(bounds=(crossing.least_kwh, crossing.most_kwh))
    drawn_kwh = net_kwh(model) - crossing.import_kwh

    meter = add_block(model, "meter", "room_kwh")
    meter.fits = Constraint(expr=drawn_kwh <= meter.room_kwh)

    # Where export pays more than import costs, an LP would do both at once.
    switch = add_block(model, "switch", "import_kwh", "least_kwh", "export_kwh", "beyond_kwh")
    switch.importing = Var(domain=Binary)
    switch.one_way = Constraint(
        expr=crossing.import_kwh - switch.import_kwh * switch.importing <= switch.least_kwh
    )
    switch.surplus_first = Constraint(
        expr=switch.export_kwh * switch.importing - drawn_kwh <= switch.beyond_kwh
    )


def _peak(model: Model) -> None:
    """A peak charge, and one of the intervals over which it averages the import."""
    peak = add_block(model, "peak", "price_per_kw", "least_kw")
    peak.excess_kw = Var(bounds=(peak.least_kw, None))
    interval = add_block(model, "interval", "room_kw", "hours")
    import_kwh = net_kwh(model) + model.crossing.import_kwh
    interval.paid = Constraint(
        expr=import_kwh - interval.hours * peak.excess_kw <= interval.room_kw * interval.hours
    )


def _pool(model: Model) -> None:
    """Grid power in one slot: as a height under a crest, or as a level made up of chords."""
    crest = add_block(model, "crest", "least_kw")
    crest.kw = Var(bounds=(crest.least_kw, None))
    height = add_block(model, "height", "building_kw", "hours")
    height.under = Constraint(
        expr=net_kwh(model) - height.hours * crest.kw <= -height.building_kw * height.hours
    )

    chord = add_block(model, "chord", "width_kwh", "slope_kw")
    chord.kwh = Var(bounds=(0, chord.width_kwh))
    if _has_storage(model):
        level = add_block(model, "level", "hours", "least_kwh")
        above_kwh = net_kwh(model) + level.hours * model.drift.kw
        level.reached = Constraint(expr=above_kwh - chord.kwh == level.least_kwh)
    else:
        add_block(model, "level").reached = Constraint(expr=model.visit.kwh - chord.kwh == 0)


def _circuit(model: Model) -> None:
    """One limit in one slot. A tap is the link from it to a visit."""
    tap = add_block(model, "tap", "per_kw")
    limit = add_block(model, "limit", "room", "hours")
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
