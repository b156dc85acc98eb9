"""An analysis solves a system that comes from no physics."""

import numpy as np
from closed_forms import COAX
from helpers import near, simulator_of

from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.laws import Uniform
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.fem.operator import FormOperator, Integrals
from isfem_cli.galerkin.choice import analyses_of
from isfem_cli.galerkin.system import Output, System, Term


def test_an_unsymmetric_system_is_not_taken_for_its_transpose():
    """Diffusion with a random drift, against dense solves."""
    space = simulator_of(COAX, "mesh.refine=0.25").view(None).space
    elements, one = np.arange(len(space.mesh.triangles)), RandomFunction.constant(1.0)
    inputs = RandomInputs(["v"], [Uniform(100, 300)], np.eye(1))

    def diffusion(cells, _):
        return cells.matrix(cells.gradient, cells.gradient, lambda a, b: cells.volume * (a * np.conj(b)).real)

    def drift(cells, _):
        return cells.matrix(cells.potential, cells.gradient, lambda a, b: cells.volume * a * b.real)

    def moment(cells, _):
        return cells.vector(cells.potential, lambda a: a * cells.volume * cells.position.real)

    speed = RandomFunction(lambda u: inputs.value("v", u), (0,), 200.0)
    terms = [Term(space.form(elements, diffusion), one), Term(space.form(elements, drift, symmetric=False), speed)]
    load = [Term(space.form(elements, lambda cells, _: cells.vector(cells.potential, lambda a: a * cells.volume)), one)]
    reading = [Term(space.form(elements, moment), one)]
    operator = FormOperator(Integrals(space, None), terms)
    (analysis,) = analyses_of([System(operator, load, {}, [Output(reading)], inputs, (0,))])

    u = np.array([[-1.0], [0], [0.7]])
    still, moving = (FormOperator(operator.integrals, [Term(each.form, one)]).matrix.toarray() for each in terms)
    exact = [operator.vector(reading) @ np.linalg.solve(still + v * moving, operator.vector(load)) for v in speed(u)]
    expansion = analysis.expand(6)
    assert analysis.nominal([0])[0, 0] == near(exact[1], 1e-9)
    assert analysis.sample([0], u)[0, 0] == near(exact, 1e-9)
    assert expansion.basis.combine(expansion.coefficients[0, 0], u) == near(exact, 1e-5)
