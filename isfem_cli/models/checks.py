"""Checks of a sweep point that need its values, but no mesh."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from isfem_cli import limits
from isfem_cli.case.formula import signature_of
from isfem_cli.case.implicit import Branch
from isfem_cli.case.places import parameter_of
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.reductions import DERIVATIVE
from isfem_cli.case.syntax import NEGATE, Call
from isfem_cli.cautions import Caution, Kind
from isfem_cli.chaos.basis import term_count
from isfem_cli.chaos.quadrature import point_count
from isfem_cli.devices.plan import Plan
from isfem_cli.errors import InputError, quoted

_MOST_WORK = 30


def check_formulas(point: SweepPoint) -> None:
    """One that needs no simulator must be finite at the means or, failing that, at most draws. All must be real or
    complex as their use requires, which does not depend on the simulated values.
    """
    names, nominal = point.names, point.nominal
    parameters = [formula for name, formula in point.case.file.parameters.items() if name in names.definitions]
    for formula in [*parameters, *point.compared]:
        if names.simulated_calls_in([formula]) or np.isfinite(nominal(formula)):
            continue
        u = np.random.default_rng(0).standard_normal((200, point.inputs.count))
        if np.isfinite(point.scope(u)(formula)).mean() < 0.9:
            raise nominal.not_finite(formula)
    for call, where in names.readings(point.asked):
        if where.pinned and not signature_of(call).of_field:
            message = f"`{call.function}` cannot be followed to a value of {quoted(where.pinned)} that varies"
            key = names.simulated_calls_in(point.asked)[call].key
            raise InputError(message, key, f"call `{call.function}` with that value as its argument")
    phasors = bool(point.case.physics and point.case.physics.phasors)
    scope = replace(point, branch=Branch()).scope(
        None, lambda call, _: 1j if phasors and signature_of(call).phasor else 1.0
    )
    for formula in point.asked:
        scope(formula)


def balanced_derivatives(point: SweepPoint) -> Iterator[Caution]:
    """Of a force that an unknown keeps in balance, where the stiffness at a fixed unknown was probably meant."""
    names = point.names
    zeros = {name: each.zero.tree for name, each in names.unknowns.items() if each.zero}
    in_place = names.needs(tuple(name for each in point.asked for name in each.surface_names), here=True)
    for formula in (*point.asked, *(names.definitions[name] for name in in_place if name in names.definitions)):
        for call in (x for x in formula.surface if isinstance(x, Call) and x.function == DERIVATIVE):
            followed = call.arguments[0]
            for name, zero in zeros.items() if parameter_of(call) not in names.unknowns else ():
                if isinstance(zero, Call) and {followed, Call(NEGATE, (followed,))} & set(zero.arguments):
                    yield Caution(
                        Kind.INPUT,
                        f"in `{formula.key}`, `{name}` follows `{parameter_of(call)}` and keeps that formula in "
                        f"balance; for its derivative at a fixed `{name}`, write `at(derivative(...), {name}, {name})`",
                    )


def check_order(plan: Plan, order: int) -> None:
    require_affordable(len(plan.dimensions), order)
    if plan.work(order) > _MOST_WORK:
        message = f"order {order} is too costly with so many variables in a random field or in saturating steel"
        raise InputError(message, "chaos.order", "lower `order`, or leave it out so that it is chosen for you")


def require_affordable(dimensions: int, order: int) -> None:
    if term_count(dimensions, order) > limits.CHAOS_TERMS or point_count(dimensions, order) > limits.QUADRATURE_POINTS:
        raise InputError(
            f"order {order} in {dimensions} variables makes {term_count(dimensions, order)} chaos terms: too many",
            "chaos.order",
            "lower `order`, or leave it out so that it is chosen for you",
        )
