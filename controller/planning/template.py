"""Compiles the Pyomo model once, then repeats its blocks over a problem's data with NumPy.

Pyomo's own writers visit every variable in Python for every plan, which takes several times as
long as the solve. Here Pyomo reduces each block to linear form with its parameters left symbolic.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyomo.core import Constraint, Objective, Var
from pyomo.core.expr import DivisionExpression, NegationExpression, ProductExpression, SumExpression
from pyomo.repn import generate_standard_repn

from controller.model.series import Floats
from controller.planning.model import Model

Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]
# Gives the values of a parameter, by block and name.
Lookup = Callable[[str, str], Floats]
Formula = Callable[[Lookup], Floats | float]

OPERATORS: tuple[tuple[type, Callable[..., Any]], ...] = (
    (NegationExpression, operator.neg),
    (ProductExpression, operator.mul),
    (DivisionExpression, operator.truediv),
    (SumExpression, lambda *terms: reduce(operator.add, terms)),
)


@dataclass(slots=True)
class Data:
    """The members of the model's blocks. A block that is not added has none."""

    sizes: dict[str, int] = field(default_factory=dict)
    parameters: dict[str, Mapping[str, Floats]] = field(default_factory=dict)
    links: dict[tuple[str, str], tuple[Ints, Ints]] = field(default_factory=dict)
    """By a constraint's block and a variable's block, the pairs of members that are linked."""

    def add(self, block: str, size: int, **parameters: Floats) -> None:
        if size:
            self.sizes[block] = size
            self.parameters[block] = parameters

    def values(self, block: str, name: str) -> Floats:
        return self.parameters[block][name]


@dataclass(frozen=True, slots=True)
class _Part:
    """A variable or a constraint of one block."""

    name: str
    block: str
    lower: Formula
    upper: Formula


@dataclass(frozen=True, slots=True)
class _Term:
    variable: str
    block: str
    coefficient: Formula


@dataclass(frozen=True, slots=True)
class Axis:
    """The columns or the rows of a matrix, with their bounds."""

    spans: Mapping[str, slice]
    """By the name of the variable or constraint, such as `visit.kwh`."""
    lower: Floats
    upper: Floats

    def indices(self, name: str) -> Ints:
        span = self.spans.get(name, slice(0, 0))
        return np.arange(span.start, span.stop)


@dataclass(frozen=True, slots=True)
class Matrix:
    """A linear program without an objective, in compressed columns."""

    columns: Axis
    rows: Axis
    starts: Ints
    row_indices: Ints
    values: Floats
    integers: Ints


class Template:
    def __init__(self, model: Model) -> None:
        variables = list(model.component_objects(Var))
        constraints = list(model.component_objects(Constraint))
        self._variables = [_part(variable) for variable in variables]
        self._integers = [_name(variable) for variable in variables if variable.is_integer()]
        self._constraints = [_part(constraint) for constraint in constraints]
        self._bodies = {_name(constraint): _terms(constraint.body) for constraint in constraints}
        self._objectives = {
            objective.local_name: _terms(objective.expr)
            for objective in model.component_objects(Objective, descend_into=False)
        }

    def matrix(self, data: Data) -> Matrix:
        columns, rows = _axis(self._variables, data), _axis(self._constraints, data)
        entries = [
            _entries(data, part.block, term, rows.spans[part.name], columns.spans[term.variable])
            for part in self._constraints
            if part.name in rows.spans
            for term in self._bodies[part.name]
            if term.variable in columns.spans
        ]
        row, column, value = map(np.concatenate, zip(*entries, strict=True))
        order = column.argsort(kind="stable")
        starts = np.zeros(len(columns.lower) + 1, np.intp)
        np.bincount(column, minlength=len(columns.lower)).cumsum(out=starts[1:])
        integers = np.concatenate([columns.indices(name) for name in self._integers])
        return Matrix(columns, rows, starts, row[order], value[order], integers)

    def objective(self, name: str, data: Data, columns: Axis) -> Floats:
        costs = np.zeros(len(columns.lower))
        for term in self._objectives[name]:
            if term.variable in columns.spans:
                costs[columns.spans[term.variable]] = term.coefficient(data.values)
        return costs


def _name(component: Model) -> str:
    return f"{component.parent_block().local_name}.{component.local_name}"


def _part(component: Model) -> _Part:
    lower, upper = component.lower, component.upper
    return _Part(
        _name(component),
        component.parent_block().local_name,
        _formula(-math.inf if lower is None else lower),
        _formula(math.inf if upper is None else upper),
    )


def _terms(expression: Model) -> list[_Term]:
    form = generate_standard_repn(expression, compute_values=False, quadratic=False)
    if not form.is_linear() or type(form.constant) not in (int, float) or form.constant:
        raise ValueError(f"{expression} must be linear, with its constants in the bounds")
    return [
        _Term(_name(variable), variable.parent_block().local_name, _formula(coefficient))
        for variable, coefficient in zip(form.linear_vars, form.linear_coefs, strict=True)
    ]


def _formula(expression: Model) -> Formula:
    """Turn a Pyomo expression of parameters into a function of arrays."""
    if isinstance(expression, int | float) or expression.is_constant():
        number = float(expression)
        return lambda _: number
    if expression.is_parameter_type():
        block, name = expression.parent_block().local_name, expression.local_name
        return lambda lookup: lookup(block, name)
    apply = next(apply for kind, apply in OPERATORS if isinstance(expression, kind))
    arguments = [_formula(argument) for argument in expression.args]
    return lambda lookup: apply(*[argument(lookup) for argument in arguments])


def _axis(parts: Iterable[_Part], data: Data) -> Axis:
    present = [part for part in parts if part.block in data.sizes]
    lower, upper = np.empty((2, sum(data.sizes[part.block] for part in present)))
    spans, start = {}, 0
    for part in present:
        span = spans[part.name] = slice(start, start + data.sizes[part.block])
        lower[span], upper[span] = part.lower(data.values), part.upper(data.values)
        start = span.stop
    return Axis(spans, lower, upper)


def _entries(
    data: Data, block: str, term: _Term, rows: slice, columns: slice
) -> tuple[Ints, Ints, Floats]:
    """The matrix entries of one term of one constraint, for all members."""
    if term.block == block:
        own = other = np.arange(data.sizes[block])
    else:
        own, other = data.links[block, term.block]
    members = {block: own, term.block: other}

    def lookup(owner: str, name: str) -> Floats:
        # A parameter of neither block belongs to the link, and has one value per pair.
        return data.values(owner, name)[members.get(owner, slice(None))]

    return own + rows.start, other + columns.start, np.full(len(own), term.coefficient(lookup))
