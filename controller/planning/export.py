"""One problem as an ordinary Pyomo model, to read, to extend or to give to another solver.

It has the blocks of `model.py`, with each variable and constraint indexed by the block's members,
as in `model.visit.kwh[3]` and `model.car.charged[0]`. `model.kw[id, slot]` is the power of a car
or a battery. `model.objective` is the problem's objective: for `cost`, the whole bill.

A model has one objective, and a plan has several in order. So the planner first settles those that
outrank the problem's objective, and they appear here as bounds: the sharing of a shortfall, the
drivers' wishes and their own aims. What only chooses among the optima is left out, and so is
gentle charging, which comes last.
"""

import numpy as np
from pyomo.core import Binary, Block, ConcreteModel, Constraint, Expression, Objective, Var

from controller.model.series import Floats
from controller.planning.aims import Statement
from controller.planning.model import Model
from controller.planning.template import Matrix
from controller.planning.visits import Visits


def model_of(statement: Statement | None, visits: Visits) -> Model:
    """Without a statement, nothing is plugged in and there is nothing to decide."""
    model = ConcreteModel("fairamp")
    if statement is None:
        model.kw = Expression([])
        model.objective = Objective(expr=0)
        return model
    variables = _add_variables(model, statement.matrix)
    _add_constraints(model, statement.matrix, variables)
    _add_powers(model, visits)
    model.objective = Objective(expr=_weighted(statement.costs, variables) + statement.constant)
    if statement.allowance:
        weights, most = statement.allowance
        model.allowance = Constraint(expr=_weighted(weights, variables) <= most)
    return model


def _add_variables(model: Model, matrix: Matrix) -> list[Model]:
    """Returns them in the order of the matrix's columns."""
    variables: list[Model] = []
    for name, span in matrix.columns.spans.items():
        variables += _attach(model, name, Var(range(span.stop - span.start))).values()
    for column in matrix.integers:
        variables[column].domain = Binary
    lower, upper = matrix.columns.lower.tolist(), matrix.columns.upper.tolist()
    for variable, bounds in zip(variables, zip(lower, upper, strict=True), strict=True):
        variable.bounds = bounds
    return variables


def _add_constraints(model: Model, matrix: Matrix, variables: list[Model]) -> None:
    terms: list[list[Model]] = [[] for _ in matrix.rows.lower]
    columns = np.arange(len(variables)).repeat(np.diff(matrix.starts))
    for row, column, value in zip(matrix.row_indices, columns, matrix.values.tolist(), strict=True):
        if value:
            terms[row].append(value * variables[column])
    for name, span in matrix.rows.spans.items():
        constraint = _attach(model, name, Constraint(range(span.stop - span.start)))
        for member, row in enumerate(range(span.start, span.stop)):
            lower, upper = float(matrix.rows.lower[row]), float(matrix.rows.upper[row])
            if terms[row] and lower == upper:
                constraint[member] = sum(terms[row]) == upper
            elif terms[row] and (lower > -np.inf or upper < np.inf):
                constraint[member] = (lower, sum(terms[row]), upper)


def _add_powers(model: Model, visits: Visits) -> None:
    kwh = list(model.visit.kwh.values())
    if visits.stores:
        for give, visit in enumerate(visits.stores.visit):
            kwh[visit] = kwh[visit] - model.give.kwh[give]
    powers = {
        (visits.vehicles[car].id, slot): each / float(visits.hours[slot])
        for each, car, slot in zip(kwh, visits.car.tolist(), visits.slot.tolist(), strict=True)
    }
    model.kw = Expression(list(powers), initialize=powers)


def _attach(model: Model, name: str, component: Model) -> Model:
    block, _, own_name = name.partition(".")
    if model.component(block) is None:
        model.add_component(block, Block())
    model.component(block).add_component(own_name, component)
    return component


def _weighted(weights: Floats, variables: list[Model]) -> Model:
    return sum(float(weights[column]) * variables[column] for column in weights.nonzero()[0])
