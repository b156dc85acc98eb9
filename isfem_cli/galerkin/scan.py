"""The analysis of a linear system whose ports pass through many positions, all on one factorisation."""

from functools import cached_property
from itertools import chain

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.quadrature import Projector
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.galerkin.analysis import SystemExpansion
from isfem_cli.galerkin.linear import LinearAnalysis, affine_operator
from isfem_cli.galerkin.reading import OutputReader, field_projector, read
from isfem_cli.galerkin.reduced import ChaosSolution
from isfem_cli.galerkin.scan_solver import ScanSolution, ScanSolver
from isfem_cli.galerkin.system import System, Term

_SIGNAL_ACCURACY = 1e-4
_FIELD_TOLERANCE = 1e-5  # for what is not a port, and so has the field's own error


class UnitSolutions:
    """A system's nominal solutions for each term of each port, at each position, with a factor of 1."""

    def __init__(self, system: System) -> None:
        self._system = system

    @cached_property
    def solved(self) -> tuple[Array, Array]:
        """The solutions (positions, terms, unknowns), and the terms' mutual values (positions, terms, terms)."""
        system, one = self._system, RandomFunction.constant(1.0)
        forms = [[t.form for port in system.ports.values() for t in port.terms[p]] for p in range(system.positions)]
        # The coils of a probe often come to stand where another stood.
        number = {form: index for index, form in enumerate(dict.fromkeys(chain(*forms)))}
        distinct = np.array([system.operator.vector([Term(form, one)]) for form in number])
        blocks = np.array_split(distinct, len(distinct) // 16 + 1)
        picks = np.array([[number[form] for form in each] for each in forms])
        solutions = np.concatenate([system.operator.factored.solve(block.T).T for block in blocks])[picks]
        return solutions, np.einsum("pin,pjn->pij", distinct[picks], solutions)


class ScanAnalysis(LinearAnalysis):
    """The analysis of a scan of ports that the geometry does not move, in a system that has no other source."""

    def __init__(self, system: System, units: UnitSolutions, compared: UnitSolutions | None = None) -> None:
        """`compared` are those of a system from which this one's difference is the signal."""
        super().__init__(system)
        self._units, self._compared = units, compared
        self._factors = [(name, term.factor) for name, port in system.ports.items() for term in port.terms[0]]
        self._drives = [factor * system.ports[name].drive for name, factor in self._factors]

    def solution(self, position: int) -> Array:
        return np.array([each.nominal for each in self._drives]) @ self._units.solved[0][position]

    @cached_property
    def _solver(self) -> ScanSolver:
        (solutions, mutual), operator = self._units.solved, self.system.operator
        # The smallest thing worth knowing: the flaw's signal or, without one, a percent of the conductors' effect.
        signal = np.abs(mutual - self._compared.solved[1]).max() if self._compared else 0
        share = np.clip((signal or 0.01 * np.abs(mutual.imag).max() or np.inf) / np.abs(mutual).max(), 1e-7, 1e-2)
        only_ports = not any(each.terms for each in self.system.outputs)
        tolerance = min(np.sqrt(_SIGNAL_ACCURACY * share), 1 if only_ports else _FIELD_TOLERANCE)
        flat = solutions.reshape(-1, solutions.shape[-1])
        return ScanSolver(affine_operator(operator), operator.factored, flat, self.system.inputs, tolerance)

    def _expand(self, order: int) -> SystemExpansion:
        system, (solutions, nominal) = self.system, self._units.solved
        projector = field_projector(Basis(system.inputs, system.dimensions, order))
        u, changes = projector.u, self._solver.solve(projector.basis)
        loads = np.arange(solutions[..., 0].size).reshape(solutions.shape[:2])
        mutual = nominal[..., None] + self._solver.response_changes(changes, loads, u)
        linked = np.einsum("pijd,jd->pid", mutual, np.array([each(u) for each in self._drives]))
        values = np.zeros((len(loads), len(system.outputs), len(u)), dtype=linked.dtype)
        for index, output in enumerate(system.outputs):
            if output.port:
                factors = np.array([factor(u) * (name == output.port[0]) for name, factor in self._factors])
                values[:, index] = (linked * factors).sum(axis=1) * output.port[1](u)

        def solution(position: int) -> ChaosSolution:
            return self._chaos_solution(changes, projector, loads[position], solutions[position])

        if any(each.terms for each in system.outputs):
            readers = [OutputReader(system.operator, each.terms) for each in system.outputs]
            values += [read(readers, solution(position), u) for position in range(len(loads))]
        return SystemExpansion(projector.basis, projector(values), solution, len(changes.vectors), changes.residual)

    def _chaos_solution(
        self, changes: ScanSolution, projector: Projector, loads: Array, nominal: Array
    ) -> ChaosSolution:
        """The field at one position, with every port driven."""
        u = projector.u
        drives = np.array([each(u) for each in self._drives])
        by_term = np.einsum("sk,tkr->srt", changes.mix[loads], changes.coefficients) @ changes.basis(u)
        fields = projector(drives).T @ nominal
        if len(changes.vectors):
            fields = fields + projector(np.einsum("sd,srd->rd", drives, by_term)).T @ changes.vectors
        return ChaosSolution.of_fields(projector.basis, fields, changes.residual)
