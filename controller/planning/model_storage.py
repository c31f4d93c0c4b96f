"""The Pyomo blocks for storage, for purchases made ahead, and for a community.

Most plans have no members in them, so they are compiled only once one does.
"""

from pyomo.core import Binary, Constraint, Var

from controller.planning.model import Model, add_block, add_terms, build_blocks, net_kwh


def build_full_model() -> Model:
    model = build_blocks(_give)
    for add in (_hold, _one_way, _outlets, _deviation, _pool):
        add(model)
    give, deviation = model.give, model.deviation
    add_terms(
        model,
        overloading=model.overload.kwh,
        harm=-give.harm * give.kwh - model.intake.harm * model.intake.kwh,
        cost=(give.wear_per_kwh - give.price) * give.kwh
        + deviation.price * deviation.over_kwh
        + deviation.price * deviation.under_kwh
        + model.outflow.price * model.outflow.kwh
        - model.intake.price * model.intake.kwh,
        untidiness=give.order * give.kwh + model.outflow.order * model.outflow.kwh,
    )
    return model


def _give(model: Model) -> None:
    """What the basic blocks refer to. A give is the discharge in a visit."""
    figures = "least_kwh", "most_kwh", "efficiency", "worth", "start_kwh"
    give = add_block(model, "give", *figures, "price", "wear_per_kwh", "harm", "order")
    give.kwh = Var(bounds=(give.least_kwh, give.most_kwh))
    # The link from a milestone to a give.
    add_block(model, "setback", "share")

    spare = add_block(model, "spare", "most_kwh")
    spare.kwh = Var(bounds=(0, spare.most_kwh))

    # Losses and a free end state leave the mean grid power open. Variance is least at the true one.
    drift = add_block(model, "drift", "range_kw")
    drift.kw = Var(bounds=(0, drift.range_kw))


def _hold(model: Model) -> None:
    """What a store holds after a give. A carry links a give to that hold and the one before."""
    give, carry = model.give, add_block(model, "carry", "sign")
    hold = add_block(model, "hold", "least_kwh", "most_kwh")
    hold.kwh = Var(bounds=(hold.least_kwh, hold.most_kwh))
    gain_kwh = give.efficiency * model.visit.kwh - give.kwh / give.efficiency
    give.balanced = Constraint(expr=carry.sign * hold.kwh - gain_kwh == give.start_kwh)


def _one_way(model: Model) -> None:
    """Where it pays to waste energy, an LP would charge and discharge at once: a mode forbids it.

    A gate keeps a store that starts outside its bounds from moving outward until it is inside.
    """
    visit, give = model.visit, model.give
    mode = add_block(model, "mode", "charge_kwh", "give_kwh")
    mode.charging = Var(domain=Binary)
    mode.charges = Constraint(expr=visit.kwh - mode.charge_kwh * mode.charging <= 0)
    mode.gives = Constraint(expr=give.kwh + mode.give_kwh * mode.charging <= mode.give_kwh)

    gate = add_block(model, "gate", "most_kwh", "inward", "start_kwh", "gap_kwh")
    gate.open = Var(domain=Binary)
    gate.shut = Constraint(expr=visit.kwh + give.kwh - gate.most_kwh * gate.open <= 0)
    gate.inside = Constraint(
        expr=gate.inward * model.hold.kwh - gate.gap_kwh * gate.open >= gate.inward * gate.start_kwh
    )
    # Implied by whole gates, but it shortens the search. A hinge links a latch to two in a row.
    hinge = add_block(model, "hinge", "sign")
    add_block(model, "latch").holds = Constraint(expr=hinge.sign * gate.open <= 0)


def _outlets(model: Model) -> None:
    """Where discharge can go in one slot, and where it is needed."""
    outlet = add_block(model, "outlet", "room_kwh")
    outlet.fits = Constraint(expr=-net_kwh(model) <= outlet.room_kwh)

    overload = add_block(model, "overload", "most_kwh")
    overload.kwh = Var(bounds=(0, overload.most_kwh))
    overload.counted = Constraint(expr=net_kwh(model) - overload.kwh <= -overload.most_kwh)

    # The counterparts of a limit and its taps.
    drain = add_block(model, "drain", "per_kw")
    backflow = add_block(model, "backflow", "room", "hours")
    backflow.fits = Constraint(expr=drain.per_kw * model.give.kwh <= backflow.room * backflow.hours)


def _deviation(model: Model) -> None:
    """One meter in a slot that was bought ahead. Both variables count from the building's own."""
    deviation = add_block(model, "deviation", "price", "idle_over_kwh", "idle_under_kwh")
    deviation.over_kwh = Var(bounds=(-deviation.idle_over_kwh, None))
    deviation.under_kwh = Var(bounds=(-deviation.idle_under_kwh, None))
    deviation.split = Constraint(
        expr=net_kwh(model) - deviation.over_kwh + deviation.under_kwh == 0
    )


def _pool(model: Model) -> None:
    """What the meters on one tariff receive and send in one slot, beyond what buildings would."""
    import_kwh = model.crossing.import_kwh
    intake = add_block(model, "intake", "idle_kwh", "room_kwh", "price", "harm")
    intake.kwh = Var(bounds=(-intake.idle_kwh, None))
    intake.used = Constraint(expr=intake.kwh - net_kwh(model) - import_kwh <= intake.room_kwh)

    outflow = add_block(model, "outflow", "idle_kwh", "room_kwh", "price", "order")
    outflow.kwh = Var(bounds=(-outflow.idle_kwh, None))
    outflow.spared = Constraint(expr=outflow.kwh + net_kwh(model) - import_kwh <= outflow.room_kwh)

    exchange = add_block(model, "exchange", "loss_factor")
    exchange.balanced = Constraint(expr=exchange.loss_factor * outflow.kwh - intake.kwh == 0)
