"""Adapt the meshes of a group of sweep points: estimate, mark and refine, until every goal's error is small enough."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.cautions import Caution, Kind
from isfem_cli.devices.plan import Plan
from isfem_cli.fem.lattice import Lattice
from isfem_cli.geometry.corners import SINGULAR
from isfem_cli.geometry.refinement import grade, halve
from isfem_cli.geometry.repetition import orbits
from isfem_cli.geometry.subdivision import Subdivision
from isfem_cli.models.discretisation import Discretisation
from isfem_cli.models.estimator import Draw, Estimator
from isfem_cli.models.goals import Gauge, ranges_of
from isfem_cli.models.marking import Shortfall, wanted_steps
from isfem_cli.models.meshes import Mesher, Motion, fingerprint, require_room
from isfem_cli.models.probing import telling_draws
from isfem_cli.models.readout import Readout

_MOST_ROUNDS = 20
_ROUGHLY, _ROUGH_ROUNDS = 15, 3  # times the errors that are allowed in the end
_PATIENCE = 3  # rounds, in which a goal's error must halve
_KEPT_ENRICHED = 4
_GROWTH_OF_LARGE = 2.2  # times its base: that far, even a mesh that starts near the limit is refined
_WORTH_A_ROUND = 1.5  # the excess in a draw, whose allowance is only rough
_SMALLEST = 1e-7  # a triangle that is still refined, against its coordinates; rounding would spoil a smaller one


class AdaptedMeshes:
    """The meshes of a group's plans, with all that has been solved on them. Plans of one shape share a mesh."""

    def __init__(self, mesher: Mesher, at_means: bool) -> None:
        """`at_means` promises that no draw is asked for, which saves fitting the motion."""
        self._mesher, self.at_means = mesher, at_means
        self._meshes: dict[bytes, Subdivision] = {}
        self._motions: dict[Plan, Motion] = {}
        self._estimators: dict[Plan, Estimator] = {}
        self._halved: dict[Plan, Discretisation] = {}
        self._enrich = lru_cache(_KEPT_ENRICHED)(Discretisation.enriched)
        self.draws: list[Draw] = []  # besides the means, at which the errors are known

    def _mesh(self, plan: Plan) -> Subdivision:
        if (key := fingerprint(plan)) not in self._meshes:
            self._meshes[key] = self._mesher.start(plan)
        return self._meshes[key]

    def motion(self, plan: Plan) -> Motion:
        if plan not in self._motions:
            still = self.at_means and set(plan.lift.columns).isdisjoint(plan.layout.dimensions)
            self._motions[plan] = Motion() if still else self._mesher.motion(plan, self._mesh(plan))
        return self._motions[plan]

    def halved(self, plan: Plan, times: int) -> Discretisation:
        """A new one, on the adapted mesh with its sizes halved so many times."""
        mesh = self._mesh(plan)
        for _ in range(times):
            mesh = mesh.halved()
        return Discretisation(plan, Lattice(mesh.mesh, plan.demands.order), self.motion(plan).on(mesh))

    def estimator(self, plan: Plan) -> Estimator:
        if plan not in self._estimators:
            self._estimators[plan] = Estimator(self.halved(plan, 0), self._enrich)
        return self._estimators[plan]

    def discretisation(self, plan: Plan) -> Discretisation:
        """The one that the studies solve on."""
        if not plan.demands.halvings:
            return self.estimator(plan).solved
        if plan not in self._halved:
            require_room(plan, len(self._mesh(plan)))
            self._halved[plan] = self.halved(plan, plan.demands.halvings)
        return self._halved[plan]

    def keep(self, plans: Collection[Plan]) -> None:
        """Let go of what has been solved for any others. Their meshes stay, for plans of the same shape."""
        self._estimators = {plan: each for plan, each in self._estimators.items() if plan in plans}
        self._halved = {plan: each for plan, each in self._halved.items() if plan in plans}
        self._enrich.cache_clear()

    def adapt(self, readouts: Sequence[Readout], scattering: bool = True) -> list[Caution]:
        """At the means and, if asked, over the draws. The warnings name the outputs that fall short."""
        history: dict[tuple, list[float]] = {}
        for _ in range(_MOST_ROUNDS):
            gauges = [Gauge(each, self.estimator, self.at_means) for each in readouts]
            shortfalls = _improving(list(_shortfalls(gauges, [None])), history)
            if scattering and not shortfalls:
                plans = {plan for each in readouts for plan in each.positions}
                dimensions = sorted({j for plan in plans for j in plan.lift.dimensions(plan.dimensions)})
                self.draws = telling_draws(gauges, dimensions)
                shortfalls = _improving(list(_shortfalls(gauges, self.draws)), history)
            if not (shortfalls and self._refine(shortfalls)):
                return list(_cautions(gauges))
        return list(_cautions([Gauge(each, self.estimator, self.at_means) for each in readouts]))

    def adapt_roughly(self, readouts: Sequence[Readout]) -> None:
        """At the means, for a first look at the solution."""
        for _ in range(_ROUGH_ROUNDS):
            gauges = [Gauge(each, self.estimator, self.at_means) for each in readouts]
            gross = [replace(x, excess=x.excess / _ROUGHLY) for x in _shortfalls(gauges, [None]) if x.excess > _ROUGHLY]
            if not (gross and self._refine(gross)):
                return

    def _refine(self, shortfalls: Sequence[Shortfall]) -> bool:
        """Whether any mesh has changed."""
        wanted: dict[bytes, tuple[Plan, Array]] = {}
        for plan, steps in wanted_steps(shortfalls, self.estimator):
            key = fingerprint(plan)
            wanted[key] = plan, np.maximum(steps, wanted[key][1]) if key in wanted else steps
        changed = set()
        for key, (plan, steps) in wanted.items():
            if finer := _refined(plan, self._meshes[key], steps):
                self._meshes[key] = finer
                changed.add(key)
        if changed:
            self.keep([plan for plan in self._estimators if fingerprint(plan) not in changed])
        return bool(changed)


def _shortfalls(gauges: Sequence[Gauge], draws: Sequence[Draw]) -> Iterator[Shortfall]:
    for draw in draws:
        for gauge, ranges in zip(gauges, ranges_of(gauges), strict=True):
            if gauge.goals:
                errors, excess = gauge.excess(draw, ranges, gauge.readout.own.plan.demands.tolerance)
                for goal in np.flatnonzero(excess > (_WORTH_A_ROUND if draw else 1)).tolist():
                    yield Shortfall(gauge, goal, draw, errors[goal], excess[goal])


def _improving(shortfalls: Sequence[Shortfall], history: dict[tuple, list[float]]) -> list[Shortfall]:
    """Those whose errors have lately fallen. The field at a corner of iron, for one, has no value to settle on."""
    groups: dict[tuple, list[Shortfall]] = {}
    for each in shortfalls:
        groups.setdefault((each.gauge.keys[each.goal], each.draw is None), []).append(each)
    kept = []
    for key, members in groups.items():
        errors = history.setdefault(key, [])
        errors.append(max(each.error for each in members))
        if len(errors) <= _PATIENCE + 1 or min(errors[-_PATIENCE:]) < errors[-_PATIENCE - 1] / 2:
            kept += members
    return kept


def _refined(plan: Plan, mesh: Subdivision, steps: Array) -> Subdivision | None:
    """None where nothing is wanted, or not even one step fits the limit."""
    nodes, each = mesh.base.vertex_nodes, plan.demands.order**2 / 2  # a triangle's unknowns
    most = np.clip(
        _GROWTH_OF_LARGE * len(mesh.base.triangles), limits.ADAPTED_UNKNOWNS / each, limits.ADAPTED_LARGE / each
    )
    singular = np.isin(mesh.triangles, nodes[plan.demands.exponents[: len(nodes)] < SINGULAR])
    corner = np.where(singular, mesh.triangles, -1).max(axis=1)
    sizes = np.abs(mesh.corners - np.roll(mesh.corners, 1, axis=1)).min(axis=1)
    steps = steps * (sizes > _SMALLEST * np.maximum(np.abs(mesh.corners[:, 0]), 1e6 * plan.layout.outline.tolerance))
    if plan.demands.gap_radius:  # a mesh that repeats must go on doing so
        labels = orbits(mesh.corners.mean(axis=1), plan.layout.outline, plan.demands.gap_radius)
        np.maximum.at(most_steps := np.zeros(len(labels), dtype=int), labels, steps)
        steps = most_steps[labels]
    while steps.any():
        halvings = np.where(corner < 0, steps, 0)
        if (4.0**halvings).sum() <= most:
            by_node = np.zeros(mesh.node_count, dtype=int)
            np.maximum.at(by_node, corner[corner >= 0], steps[corner >= 0])
            return grade(halve(mesh, halvings), np.flatnonzero(by_node), by_node[by_node > 0])
        steps = np.maximum(steps - 1, 0)
    return None


def _cautions(gauges: Sequence[Gauge]) -> Iterator[Caution]:
    """Of each output that misses the tolerance itself, and not merely the finer aim that its std sets."""
    worst: dict[str, float] = {}
    ranges = dict(zip(gauges, ranges_of(gauges), strict=True))
    for each in _shortfalls(gauges, [None]):
        goal, size = each.gauge.goals[each.goal], each.gauge.sizes(ranges[each.gauge])[each.goal]
        if not goal.is_margin and each.error > each.gauge.readout.own.plan.demands.tolerance * size:
            worst[goal.key] = max(worst.get(goal.key, 0), each.error / max(size, each.error))
    for key, share in worst.items():
        yield Caution(
            Kind.MESH,
            f"`{key.rpartition('.')[2]}` keeps a mesh error of about {100 * share:.2g} %: it does not settle on "
            "any mesh within the limits, as where a field is read at a corner of iron, or two such corners touch",
        )
