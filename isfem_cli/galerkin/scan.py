"""The analysis of a linear system whose ports pass through many positions, all on one factorisation."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.quadrature import Projector
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.galerkin.analysis import SystemExpansion
from isfem_cli.galerkin.linear import LinearAnalysis, affine_operator
from isfem_cli.galerkin.reading import OutputReader, field_projector, read
from isfem_cli.galerkin.reduced import ChaosSolution
from isfem_cli.galerkin.scan_solver import BLOCK, ScanSolution, ScanSolver, solve_rows
from isfem_cli.galerkin.system import System, Term, Values

_FEW_POSITIONS = 4  # for which iterating is cheaper than a factorisation
_SIGNAL_ACCURACY = 1e-4
_FIELD_TOLERANCE = 1e-5  # for what is not a port, and so has the field's own error


class UnitLoads:
    """The terms of a system's ports as loads with a factor of 1, at each position, and their nominal responses."""

    def __init__(self, system: System) -> None:
        self._system = system

    @cached_property
    def loads(self) -> tuple[Any, Array]:
        """The distinct loads, as the rows of a sparse matrix, and the row (positions, terms) of each term."""
        system, one = self._system, RandomFunction.constant(1.0)
        forms = [[t.form for port in system.ports.values() for t in port.terms[p]] for p in range(system.positions)]
        # The coils of a probe often come to stand where another stood.
        number = {form: index for index, form in enumerate(dict.fromkeys(chain(*forms)))}
        blocks = np.array_split(np.array(list(number)), len(number) // BLOCK + 1)
        rows = [sparse.csr_array(np.array([system.operator.vector([Term(x, one)]) for x in each])) for each in blocks]
        return sparse.vstack(rows, format="csr"), np.array([[number[form] for form in each] for each in forms])

    @cached_property
    def mutual(self) -> Array:
        """(positions, terms, terms): f_iᵀ K⁻¹ f_j. The solutions are not kept, as a random coil has very many."""
        (loads, picks), operator = self.loads, self._system.operator
        mutual = np.empty((*picks.shape, picks.shape[1]), dtype=operator.matrix.dtype)
        for start in range(0, loads.shape[0], BLOCK):
            linked = loads @ solve_rows(operator.factored, loads[start : start + BLOCK]).T
            position, term = np.nonzero((start <= picks) & (picks < start + BLOCK))
            mutual[position, term] = linked[picks[position], picks[position, term, None] - start]
        return mutual


class ScanAnalysis(LinearAnalysis):
    """The analysis of a scan of ports that the geometry does not move, in a system that has no other source."""

    def __init__(self, system: System, units: UnitLoads, compared: UnitLoads | None = None) -> None:
        """`compared` are those of a system from which this one's difference is the signal."""
        super().__init__(system)
        self._units, self._compared = units, compared
        self._factors = [(name, term.factor) for name, port in system.ports.items() for term in port.terms[0]]
        self._drives = [factor * system.ports[name].drive for name, factor in self._factors]

    def _mixed(self, positions: Sequence[int], weights: Array) -> Any:
        """The sum of the terms' loads under these weights, as a sparse row for each position."""
        loads, picks = self._units.loads
        starts = np.arange(len(positions) + 1) * len(weights)
        entries = np.tile(weights, len(positions)), picks[list(positions)].ravel(), starts
        return sparse.csr_array(entries, (len(positions), loads.shape[0])) @ loads

    @cached_property
    def _at_means(self) -> Array:
        drives = np.array([each.nominal for each in self._drives])
        return solve_rows(self.system.operator.factored, self._mixed(range(self.system.positions), drives))

    def solution(self, position: int) -> Array:
        return self._at_means[position]

    def _port_weights(self, value: Callable[[RandomFunction], Any]) -> Array:
        """(outputs, terms, ...): by how much each term's linkage counts in each output."""
        factors, ports = np.array([value(each) for _, each in self._factors]), [name for name, _ in self._factors]
        rows = [
            (factors.T * np.equal(ports, each.port[0])).T * value(each.port[1]) if each.port else 0 * factors
            for each in self.system.outputs
        ]
        return np.array(rows).reshape(len(rows), *factors.shape)

    def _read(self, values: Values, positions: Sequence[int], solutions: Array, weights: Array) -> Array:
        loads, picks = self._units.loads
        linked = np.take_along_axis((loads @ solutions.T).T, picks[list(positions)], axis=1)
        others = [[values.value(each.terms, x) for each in self.system.outputs] for x in solutions]
        return linked @ weights.T + others

    def nominal(self, positions: Sequence[int]) -> Array:
        return self._nominal[list(positions)]

    @cached_property
    def _nominal(self) -> Array:
        weights = self._port_weights(lambda each: each.nominal)
        return self._read(self.system.operator, range(self.system.positions), self._at_means, weights)

    def sample(self, positions: Sequence[int], u: Array) -> Array:
        """Many positions are solved as one block."""
        operator, outputs = self.system.operator, self.system.outputs
        if len(positions) <= _FEW_POSITIONS:
            return super().sample(positions, u)
        with np.errstate(all="ignore"):
            drives, weights = np.array([each(u) for each in self._drives]), self._port_weights(lambda each: each(u))
        found = np.full((len(positions), len(outputs), len(u)), np.nan, dtype=operator.matrix.dtype)
        for draw, values in operator.at(u, self.load(0), [term for each in outputs for term in each.terms]):
            solutions = solve_rows(operator.factorise(values.matrix), self._mixed(positions, drives[:, draw]))
            found[..., draw] = self._read(values, positions, solutions, weights[..., draw])
        return found

    @cached_property
    def _solver(self) -> ScanSolver:
        loads, mutual, operator = self._units.loads[0], self._units.mutual, self.system.operator
        # The smallest thing worth knowing: the flaw's signal or, without one, a percent of the conductors' effect.
        signal = np.abs(mutual - self._compared.mutual).max() if self._compared else 0
        share = np.clip((signal or 0.01 * np.abs(mutual.imag).max() or np.inf) / np.abs(mutual).max(), 1e-7, 1e-2)
        only_ports = not any(each.terms for each in self.system.outputs)
        tolerance = min(np.sqrt(_SIGNAL_ACCURACY * share), 1 if only_ports else _FIELD_TOLERANCE)
        return ScanSolver(affine_operator(operator), operator.factored, loads, self.system.inputs, tolerance)

    def _expand(self, order: int, hurried: bool) -> SystemExpansion:
        system, mutual, loads = self.system, self._units.mutual, self._units.loads[1]
        projector = field_projector(Basis(system.inputs, system.dimensions, order))
        # A variable that reaches only the loads is no part of the Galerkin system.
        u, changes = projector.u, self._solver.solve(Basis(system.inputs, self._solver.dimensions, order))
        drives, weights = np.array([each(u) for each in self._drives]), self._port_weights(lambda each: each(u))
        values = np.empty((len(loads), len(system.outputs), len(u)), dtype=np.result_type(mutual, drives, weights))
        for draws, change in self._solver.response_changes(changes, loads, drives, u):
            linked = change + (mutual.reshape(loads.size, -1) @ drives[:, draws]).reshape(change.shape)
            values[..., draws] = np.einsum("pid,oid->pod", linked, weights[..., draws])

        def solution(position: int) -> ChaosSolution:
            return self._chaos_solution(changes, projector, drives, loads[position])

        if any(each.terms for each in system.outputs):
            readers = [OutputReader(system.operator, each.terms) for each in system.outputs]
            values += [read(readers, solution(position), u) for position in range(len(loads))]
        return SystemExpansion(projector.basis, projector(values), solution, len(changes.vectors), changes.residual)

    def _chaos_solution(
        self, changes: ScanSolution, projector: Projector, drives: Array, loads: Array
    ) -> ChaosSolution:
        """The field at one position, with every port driven."""
        fields = projector(drives).T @ solve_rows(self.system.operator.factored, self._units.loads[0][loads])
        if len(changes.vectors):
            sources = changes.mix[loads].T @ drives
            terms = changes.basis(projector.u)
            coordinates = sum(each.T @ (sources * psi) for each, psi in zip(changes.coefficients, terms, strict=True))
            fields = fields + projector(np.asarray(coordinates)).T @ changes.vectors
        return ChaosSolution.of_fields(projector.basis, fields, changes.residual)
