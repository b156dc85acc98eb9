"""The field of a point with spans, for files and pictures: in each draw, that at the unknowns' own values."""

from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.syntax import Name
from isfem_cli.chaos.basis import Basis, term_count
from isfem_cli.chaos.quadrature import Projector
from isfem_cli.galerkin.reduced import ChaosSolution
from isfem_cli.models.discretisation import Discretisation
from isfem_cli.models.model import Model
from isfem_cli.models.views import FieldView, field_view

_MOST_TERMS = 300


def spanned_view(solved: Discretisation, position: int, solution: ChaosSolution, model: Model) -> FieldView:
    """`solution` has the spans for variables, and `model` gives the unknowns."""
    plan, point = solved.plan, model.point
    unknowns = {name: Formula(Name(name)) for name in plan.point.spans if name in point.names.unknowns}
    known = set(point.names.readings(unknowns.values())) <= set(model.rows.blocks)

    def lift(u: Array) -> Array:
        scope = model.scope(u)
        roots = {name: scope(each) for name, each in unknowns.items() if known}
        spans = plan.point.spans.items()
        return plan.lift(u, [np.nan_to_num(roots.get(name, span.centre), nan=span.centre) for name, span in spans])

    dimensions = sorted({*plan.lift.dimensions(solution.basis.dimensions), *model.dimensions(unknowns.values())})
    orders = range(solution.basis.order - 1, 1, -1)
    order = next((each for each in orders if term_count(len(dimensions), each) <= _MOST_TERMS), 1)
    projector = Projector(Basis(point.inputs, dimensions, order))
    coefficients = projector(solution.coordinates(lift(projector.u))).T
    return field_view(solved, position, replace(solution, basis=projector.basis, coefficients=coefficients), lift)
