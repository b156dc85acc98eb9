"""The simulator of a field model: its field functions in its own part, in the sound one, and along each `peak`."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import basis_of
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.devices.plan import Plan
from isfem_cli.galerkin.analysis import SystemExpansion
from isfem_cli.galerkin.fitted_field import fitted_field
from isfem_cli.galerkin.reading import reprojected
from isfem_cli.models.adaptation import AdaptedMeshes
from isfem_cli.models.answers import Answers, field_order
from isfem_cli.models.costs import fit_cost, galerkin_cost
from isfem_cli.models.curve_ends import refuse_open_curve_ends
from isfem_cli.models.estimator import ERRORS, Draw
from isfem_cli.models.fitting import GroupFit
from isfem_cli.models.meshes import base_error, require_room
from isfem_cli.models.probing import FARTHEST, most_draws
from isfem_cli.models.readout import Readout
from isfem_cli.models.simulator import Address, Bench, Expanded, Simulator
from isfem_cli.models.span_views import spanned_view
from isfem_cli.models.views import FieldView, MeshView, field_view, mesh_view
from isfem_cli.physics.knees import Knee, cautions_of, worst_of
from isfem_cli.physics.past_table import PastTable
from isfem_cli.running.run import Run
from isfem_cli.running.tasks import Record, Task

_BATCH = 10  # draws in a task
_SLOWEST_GAIN = 2 ** (4 / 3)  # from halving a mesh: that at a square corner of iron
_ALIKE = 1.0  # the distance within which two draws have one mesh error


class FieldSimulator(Simulator):
    """The field functions of one sweep point, by finite elements on meshes that have been adapted."""

    fits = True

    def __init__(
        self, readout: Readout, meshes: AdaptedMeshes, fit: Callable[[], GroupFit], run: Run, address: Address | None
    ) -> None:
        """`fit` gives the one that the whole group shares."""
        super().__init__(readout.point, run, address)
        self._group_fit = fit
        self._knees: list[Knee] = []
        self.rows, self._readout, self._gather, self._meshes = readout.rows, readout, readout.gather, meshes
        self._plan, self._position = readout.own
        self._solved_on = {plan: meshes.discretisation(plan) for plan in readout.positions}
        systems = [analysis.system for each in self._solved_on.values() for analysis in each.analyses.values()]
        parts = [answers for each in self._solved_on.values() for answers in each.answers.values()]
        self.dimensions = tuple(sorted({j for each in parts for j in each.dimensions}))
        self.may_surprise = any(system.nonlinearity for system in systems)
        self.roughness = float(any(system.evolution for system in systems))
        self.cut_off = max(plan.cut_off + meshes.motion(plan).unfollowed for plan in readout.positions)
        if self._plan.scan_length > 1:
            self.scan_position = self._plan.path or self._plan, self._position / self._plan.scan_length

    def _answers(self, plan: Plan, sound: bool) -> Answers:
        return self._solved_on[plan].answers[sound]

    @cached_property
    def nominal(self) -> Array:
        return self._gather(lambda plan, sound, positions: self._answers(plan, sound).nominal(positions))

    def _solve(self, u: Array) -> Array:
        batches = [u[start : start + _BATCH] for start in range(0, len(u), _BATCH)]
        if self.address and len(u) >= _BATCH:
            records = self.run.spread([self._task(self.address, draws) for draws in batches], "batches of solves")
        else:
            records = [self._solved(draws) for draws in batches]
        return np.hstack([record["values"] for record in records])

    def _solved(self, u: Array) -> Record:
        return {"values": self._gather(lambda plan, sound, at: self._answers(plan, sound).sample(at, u), (len(u),))}

    def _task(self, address: Address, u: Array) -> Task:
        key = f"draws {tuple(address)} {hashlib.sha256(u.tobytes()).hexdigest()}"
        return Task(key, partial(self._solved, u), partial(_solved_elsewhere, address, u))

    def gradients(self, draw: Array, guess: Array | None = None) -> tuple[Array, Array | None]:
        """In one draw, each row and its slopes (rows, 1 + variables); and a solution, to be the next one's `guess`."""
        solutions: list[Array] = []

        def ask(plan: Plan, sound: bool, positions: list[int]) -> Array:
            own = plan is self._plan and not sound
            found, fields = self._answers(plan, sound).gradients(positions, draw, guess if own else None)
            solutions.extend(fields[: int(own)])
            return found

        return self._gather(ask, (1 + len(draw),)), next(iter(solutions), None)

    def expand(self, order: int, hurried: bool = False) -> Expanded:
        """By Galerkin's method."""
        basis = basis_of(self.point.inputs, self.dimensions, order)

        def coefficients(plan: Plan, sound: bool, positions: list[int]) -> Array:
            return reprojected(*self._answers(plan, sound).expand(positions, order, hurried), basis)

        gathered, own = self._gather(coefficients, (len(basis),)), self._own_expansion(order)
        return Expanded(basis, gathered, own.vectors, own.residual)

    def _own_expansion(self, order: int) -> SystemExpansion:
        return self._solved_on[self._plan].analyses[False].expand(field_order(self._plan, order))

    def affords(self, order: int) -> bool:
        return self._plan.work(order) <= 1

    def fit_is_cheaper(self, order: int) -> bool:
        return galerkin_cost(self._solved_on[self._plan], order) > fit_cost(self._plan)

    def fit(self, anchors: Sequence[Array] | None = None) -> Expanded:
        fit = self._group_fit()
        before = len(fit.u)
        if anchors is not None:
            fit.extend(anchors)
        stage = fit.stage(self._readout)
        self._solves += stage.solves - before
        return Expanded(stage.basis, stage.coefficients, solves=stage.solves, misfits=(stage.draws, stage.misfits))

    def require_valid(self, draws: bool = True) -> None:
        """It comes before the Galerkin solve, which the kink at a B-H table's end may keep from converging."""
        for scattering in (False, True) if draws else (False,):
            parts = [(plan, sound) for plan in self._solved_on for sound in plan.devices]
            found = {(plan, sound): self._solved_on[plan].past_table(sound, scattering) for plan, sound in parts}
            if past := [each for each in found.values() if each]:
                ways = [self._gather(partial(self._one_way_on, found, gradually)) for gradually in (False, True)]
                refuse_open_curve_ends(self.exact, max(past, key=lambda each: each.reached), ways)
        self._knees = worst_of(each for solved in self._solved_on.values() for each in solved.knees(draws))
        for caution in cautions_of(self._knees):
            self.run.warn(*caution)

    def _one_way_on(
        self,
        found: Mapping[tuple[Plan, bool], PastTable | None],
        gradually: bool,
        plan: Plan,
        sound: bool,
        at: list[int],
    ) -> Array:
        answers = self._answers(plan, sound)
        if past := found[plan, sound]:
            own = np.mod(at, plan.scan_length).tolist()
            return (
                answers.nominal(at) + (past.gradually if gradually else past.as_in_vacuum)[own] - answers.nominal(own)
            )
        return answers.nominal(at)

    def mesh_errors(self, u: Array | None) -> Array:
        """The last is an error that all values share: that of the arcs' shapes, and of the far end of endless air."""
        draw = None if u is None else self._known_draw(u)
        errors = self._gather(lambda plan, sound, at: self._meshes.estimator(plan).errors(sound, draw)[at], (ERRORS,))
        errors = np.nan_to_num(errors) / _SLOWEST_GAIN**self._plan.demands.halvings
        return np.column_stack([errors, base_error(self._plan) * self.nominal])

    def _known_draw(self, u: Array) -> Draw:
        """A draw nearby whose errors have been estimated. If there is none, this becomes one."""
        known, own = self._meshes.draws, list(self.dimensions)
        u = u * min(1, FARTHEST / (np.linalg.norm(u[own]) or 1))
        distances = np.linalg.norm((np.array([0 * u, *known]) - u)[:, own], axis=1)
        if distances.min() <= _ALIKE or len(known) >= most_draws(self._readout):
            return [None, *known][distances.argmin()]
        known.append(tuple(u.tolist()))
        return known[-1]

    def mesh_shift(self) -> Array:
        """Richardson's estimate from a mesh of half the sizes, taking the error to go with their square.

        The true rate is at least 4/3, which puts that within a third of the truth.
        """

        @cache
        def finer(plan: Plan) -> Mapping[bool, Answers]:
            require_room(plan, 4 * len(self._meshes.estimator(plan).solved.mesh.triangles))
            return self._meshes.halved(plan, plan.demands.halvings + 1).answers

        return (self._gather(lambda plan, sound, at: finer(plan)[sound].nominal(at)) - self.nominal) * 4 / 3

    @property
    def mesh(self) -> MeshView:
        return replace(mesh_view(self._solved_on[self._plan], self._position), knees=self._knees)

    def view(self, expanded: Expanded | None) -> FieldView:
        own, position = self._solved_on[self._plan], self._position
        analysis, solution = own.analyses[False], None
        if expanded and expanded.solves:
            fit = self._group_fit()
            snapshots = fit.solutions.get((self._plan, position), [])
            solution = fitted_field(analysis, position, expanded.basis, expanded.coefficients, fit.u, snapshots)
        elif expanded:
            solution = self._own_expansion(expanded.basis.order).solution(position)
            if self._plan.point.spans:
                basis, coefficients = expanded.basis, expanded.coefficients
                values = RandomFunction(partial(basis.combine, coefficients), basis.dimensions, self.nominal)
                return spanned_view(own, position, solution, self.model_of(values))
        return field_view(own, position, solution)


def _solved_elsewhere(address: Address, u: Array, bench: Bench) -> Record:
    return {"values": bench.simulator(address).sample(u)}
