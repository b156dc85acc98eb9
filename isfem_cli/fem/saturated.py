"""A device with saturating steel: Newton's method for each draw, and the nonlinear Galerkin solve."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.affine import AffineSystem, RandomFunction
from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.linear import Factored
from isfem_cli.chaos.nonlinear import NonlinearSolver
from isfem_cli.chaos.quadrature import Projector, Rule
from isfem_cli.fem.device import OWN_INDUCTANCE, Request
from isfem_cli.fem.direct import Job
from isfem_cli.fem.forms import with_entries
from isfem_cli.fem.functionals import functional_for
from isfem_cli.fem.magnetics import Magnetics
from isfem_cli.fem.part import Part
from isfem_cli.fem.problem import LinearProblem
from isfem_cli.fem.saturation import SaturatedProblem, Saturation, Steel, newton
from isfem_cli.fem.stochastic import FieldExpansion, Reader, affine_operator, field_projector, read

_KEPT_ELEMENTS = 400_000  # moved ones, over all nodes of the rule
_NO_CURRENT = 1e-6  # a coil's load against the whole; below it, a difference of two fields would be noise


class SaturatedPart(Part):
    """A part with saturating steel."""

    def __init__(
        self, physics: Magnetics, requests: Sequence[Request], inputs: RandomInputs, start: Array | None = None
    ) -> None:
        """`start` is a field near the nominal one."""
        super().__init__(physics, requests, inputs)
        steel = Steel(physics.device, physics.space, physics.motion, lambda: physics.operator.matrix)
        self._problem = SaturatedProblem(physics.operator, physics.problem.load, steel, start)
        self._is_energy = np.array([request.function == "energy" for request in requests], bool)
        self._inductances = [index for index, request in enumerate(requests) if request.function == OWN_INDUCTANCE]

    def _new_job(self, position: int) -> Job:
        return self._problem, [functional_for(self.physics, request) for request in self.requests]

    def steel(self, draw: Array | None) -> Saturation:
        """In one draw or, for None, at the inputs' means."""
        return self._problem.steel.nominal if draw is None else self._problem.steel.at(draw)

    def _energies(self, steel: Saturation, x: Array, depth: float) -> Array:
        """What the steel adds to each field function."""
        return self._is_energy * (depth * steel.energy(x) if self._is_energy.any() else 0.0)

    def _current(self, index: int) -> RandomFunction:
        return self.physics.device.windings[str(self.requests[index].target)].current

    def _added_by(self, current: float, unit: Array, matrix: Any, load: Array, steel: Saturation, x: Array) -> Array:
        """(x(i) − x(0)) / i for a coil whose load is i · unit; dx/di where its current is too small to tell."""
        space = self.physics.space
        if np.linalg.norm(current * unit) <= _NO_CURRENT * np.linalg.norm(load):
            return space.factorise(steel.tangent(matrix, x)).solve(unit)
        if np.linalg.norm(rest := load - current * unit) <= 1e-12 * np.linalg.norm(load):
            return x / current
        return (x - newton(space, matrix, rest, steel, x, None)) / current

    @cached_property
    def _nominal(self) -> Array:
        problem, steel = self._problem, self.steel(None)
        operator, x, functionals = problem.operator, problem.solution, self.job(0)[1]
        values = super().nominal([0])[0] + self._energies(steel, x, self.physics.device.depth.nominal)
        for index in self._inductances:
            unit = operator.vector(self.physics.linkages[str(self.requests[index].target)])
            load, current = operator.vector(problem.load), self._current(index).nominal
            values[index] = functionals[index].nominal(self._added_by(current, unit, operator.matrix, load, steel, x))
        return values

    def nominal(self, positions: Sequence[int]) -> Array:
        return self._nominal[None]

    def direct(self, positions: Sequence[int], u: Array) -> Array:
        return self._draws(u, lambda x: None)[None]

    def solved(self, draw: Array | None) -> tuple[Array, Array]:
        """The field functions and the field, in one draw or, for None, at the inputs' means."""
        if draw is None:
            return self._nominal, self._problem.solution
        fields = [self._problem.solution]
        return self._draws(draw[None], fields.append)[:, 0], fields[-1]

    def linearised(self, u: Array) -> list[tuple[int, Array]]:
        """Each draw's number, and its field after one step from the nominal one, on the nominal tangent."""
        problem, fields = self._problem, []

        def step(draw: int, matrix: Any, loads: list[Array]) -> list[Array]:
            x = problem.solution
            fields.append((draw, x + problem.tangent.solve(loads[0] - matrix @ x - self.steel(u[draw]).residual(x))))
            return [x]

        self._direct([(problem, [])], u, step)
        return fields

    def _draws(self, u: Array, keep: Callable[[Array], None]) -> Array:
        """(requests, draws). `keep` is given each draw's field."""
        problem, depths, functionals = self._problem, self.physics.device.depth(u), self.job(0)[1]
        currents = [self._current(index)(u) for index in self._inductances]
        energies = np.zeros((len(self.requests), len(u)))

        def solve(draw: int, matrix: Any, loads: list[Array]) -> list[Array]:
            steel, (load, *units) = self.steel(u[draw]), loads
            keep(x := newton(problem.operator.space, matrix, load, steel, problem.solution, problem.tangent))
            energies[:, draw] = self._energies(steel, x, depths[draw])
            own = zip(currents, units, strict=True)
            return [x, *(self._added_by(current[draw], unit, matrix, load, steel, x) for current, unit in own)]

        coils = [str(self.requests[index].target) for index in self._inductances]
        units = [LinearProblem(problem.operator, self.physics.linkages[coil]) for coil in coils]
        values, *added = self._direct([(each, functionals) for each in (problem, *units)], u, solve)
        for index, each in zip(self._inductances, added, strict=True):
            values[index] = each[index]
        return values + energies

    @cached_property
    def _solver(self) -> NonlinearSolver:
        problem, separated = self._problem, self.physics.separated
        load = [piece for term in problem.load for piece in separated(term.form).terms(term.factor)]
        system = AffineSystem(affine_operator(problem.operator, separated), load)

        def terms(u: Array) -> list[Callable[[Array], Array]]:
            if len(u) * problem.steel.moving_elements <= _KEPT_ELEMENTS:
                return [problem.steel.at(draw).residual for draw in u]
            return [lambda x, draw=draw: problem.steel.at(draw).residual(x) for draw in u]  # type: ignore[misc]

        def mean_tangent(rule: Rule, fields: Iterable[Array]) -> Factored:
            linear, nodes = problem.operator.matrix, zip(rule.u, rule.weights, fields, strict=True)
            entries = sum(weight * problem.steel.at(u).tangent(linear, x).data for u, weight, x in nodes)
            return problem.operator.space.factorise(with_entries(linear, np.asarray(entries)))

        return NonlinearSolver(system, terms, problem.tangent, mean_tangent, problem.solution)

    def _expand(self, order: int) -> FieldExpansion:
        solution = self._solver.solve(Basis(self.inputs, self.dimensions, order))
        projector, steel = field_projector(solution.basis), self._problem.steel
        values = read([Reader(each, self.physics.separated) for each in self.job(0)[1]], solution, projector.u)
        if self._is_energy.any():
            fields = zip(projector.u, solution.coordinates(projector.u).T, strict=True)
            energies = [steel.at(u).energy(coordinates @ solution.space.vectors) for u, coordinates in fields]
            values[self._is_energy] += self.physics.device.depth(projector.u) * energies
        coefficients = projector(values)
        if self._inductances:  # a small difference of two fields, which only true solves hold
            nodes = Projector(solution.basis)
            coefficients[self._inductances] = nodes(self.direct([0], nodes.u)[0, self._inductances])
        return FieldExpansion(
            solution.basis, coefficients[None], lambda _: solution, len(solution.space), solution.residual
        )
