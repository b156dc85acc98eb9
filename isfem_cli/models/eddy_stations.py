"""A linear device at one position of its travel, with the eddy currents that its sources induce there."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.devices.plan import Plan
from isfem_cli.errors import InputError
from isfem_cli.fem.lattice import Lattice
from isfem_cli.fem.reference import rule_for, shape_functions
from isfem_cli.fem.separation import RandomMesh
from isfem_cli.galerkin.system import Term, scaled
from isfem_cli.geometry.piecewise import Cloud, Triangles
from isfem_cli.geometry.refinement import halve
from isfem_cli.models.boxes import plan_of
from isfem_cli.models.discretisation import Discretisation
from isfem_cli.models.meshes import Mesher, require_room
from isfem_cli.models.views import MeshView, mesh_view
from isfem_cli.physics.impressed import Impressed, inducing
from isfem_cli.running.run import Run

_OUTERMOST_LAYER = 1.5  # its thickness, in skin depths
SHIFTS = 4.0 ** np.arange(-2, 3)  # the rates of change at which eddy currents are sampled, against the flight's pace
_SAME_SHAPE, _LEAST_FORCE = 1e-4, 1e-2
_MOST_REFINEMENTS = 4
_IN_THE_SKIN = 6.0  # times as much, of a field that changes at the pace: a drag rests on the slow one's small changes
_TOP_DEGREE = 0.5  # the share of the induced field that the top degree may hold, in mesh tolerances


class Station:
    """One position, on a mesh of its own. Its sources are the magnets together, and then each coil."""

    def __init__(self, point: SweepPoint, pace: float, halvings: int, run: Run) -> None:
        """`pace` is the rate at which the field changes, in 1/s."""
        plan = plan_of(point, run)
        _require_followed(plan)
        layers = np.minimum(plan.demands.layers, _OUTERMOST_LAYER * inducing(plan.device, pace).skin_depths)
        self.plan = replace(plan, demands=replace(plan.demands, layers=layers))
        mesher = Mesher(run)
        mesh = mesher.start(self.plan)
        motion = mesher.motion(self.plan, mesh)
        self._order = max(plan.demands.order, 2)
        self._motion: RandomMesh | None = None
        for _ in range(_MOST_REFINEMENTS):
            self._mesh = mesh.mesh
            if not (times := self._level(0).too_coarse(pace)).any():
                break
            mesh = halve(mesh, times)
        require_room(self.plan, 2 * 4**halvings * len(mesh))
        for _ in range(plan.demands.halvings + halvings):
            mesh = mesh.halved()
        self._mesh, self._motion = mesh.mesh, motion.on(mesh)
        plain = self._level(0)
        self.names = [plan.device.names[each] for each in np.unique(plain.regions)]
        self._frames = {name: plain.frame(name) for name in self.names}
        self.cloud, self.areas = plain.cloud(self._frames), plain.physics.areas
        self.weights = plain.physics.conductances * plain.physics.lengths**2  # of a field's square, in the loss
        self.samples = plain.samples(pace * SHIFTS)
        self.static = plain.arrays(np.zeros((len(self.weights), 0)), [None])[0]

    def _level(self, rise: int) -> "_Level":
        return _Level(self.plan, Impressed(self.plan.device, Lattice(self._mesh, self._order + rise), self._motion))

    @property
    def mesh(self) -> MeshView:
        return mesh_view(Discretisation(self.plan, Lattice(self._mesh, self._order + 1), None), 0)

    @property
    def least_sizes(self) -> Array:
        """Of each of the `static` matrices, for sources of unit energy. A force below that may be all noise."""
        forces = [each.quantity.is_force for each in self.plan.requests[False].values()]
        return np.append([0, 0], forces) * _LEAST_FORCE / self.plan.layout.outline.size + 1e-300

    def require_alike(self, other: "Station") -> None:
        for name in {*self.names, *other.names}:
            own, theirs = (each._frames[name][2] if name in each._frames else np.zeros(3) for each in (self, other))
            if np.abs(own - theirs).max() > _SAME_SHAPE * np.abs(own).max() or not np.isclose(
                own[0], theirs[0], _SAME_SHAPE, 0
            ):
                message = f"the conductor `{name}` changes its shape along the way, so no eddy currents can follow it"
                raise InputError(
                    message, f"region.{name}", "let it keep its shape, and let no later region cut into it"
                )

    def arrays(self, reference: Cloud, patterns: Array, draws: Sequence[Array | None]) -> tuple[Array, Array]:
        """Those of `_Level.arrays` in each draw, and then at the means with elements of the next order.

        `patterns` are electric fields at the reference's points.
        """
        found = []
        for rise, own in enumerate((draws, [None])):
            level = self._level(rise)
            physics = level.physics
            voltages = physics.lengths[:, None] * (reference.towards(level.cloud(self._frames)) @ patterns)
            found.append(level.arrays(physics.conductances[:, None] * physics.balanced(voltages), own))
        return found[0], found[1][0]


class _Level:
    """A station's device with elements of one order."""

    def __init__(self, plan: Plan, physics: Impressed) -> None:
        self._plan, self.physics = plan, physics
        self.regions = physics.mesh.region[physics.elements]
        self._coils = list(plan.device.windings)
        self._loads = [physics.magnets, *(self._linkage(coil) for coil in self._coils)]

    def _linkage(self, coil: str) -> list[Term]:
        return [each.linkage for each in self.physics.sources if each.coil == coil]

    def frame(self, name: str) -> tuple[complex, complex, Array]:
        """A conductor's centre and its turn, and some moments of its shape in that frame."""
        index, point = self._plan.device.names.index(name), self._plan.point
        own, rotate = self.regions == index, self._plan.layout.regions[index].rotate
        points, areas = self.physics.points[own].ravel(), self.physics.areas[own].ravel()
        centre = np.average(points, weights=areas)
        turn = np.exp(1j * np.radians(point.nominal.number(rotate[0]))) if rotate else 1 + 0j
        arms = (points - centre) / turn
        return centre, turn, np.array([areas.sum() ** 2, areas @ np.abs(arms) ** 2, areas @ arms**2])

    def cloud(self, frames: dict[str, tuple[complex, complex, Array]]) -> Cloud:
        """Each conductor in its own frame."""
        names, mesh = self._plan.device.names, self.physics.mesh
        centre, turn = (np.array([frames[names[each]][k] for each in self.regions], complex)[:, None] for k in (0, 1))
        corners = (mesh.points[mesh.triangles[self.physics.elements, :3]] - centre) / turn
        parts = np.searchsorted(sorted(frames), [names[each] for each in self.regions])
        return Cloud(Triangles(corners, parts), (self.physics.points - centre) / turn, self.physics.space.order)

    def too_coarse(self, pace: float) -> Array:
        """1 for each triangle in which the polynomials hardly follow the induced field, and else 0."""
        physics, times = self.physics, np.zeros(len(self.physics.mesh.triangles), dtype=int)
        if not len(physics.elements):
            return times
        samples = self.samples(np.array([pace])).reshape(*physics.areas.shape, -1)
        weights = (physics.conductances * physics.lengths**2).reshape(*physics.areas.shape, 1)
        lower = shape_functions(physics.space.order - 1, rule_for(physics.space.order).barycentric)[0]
        top = samples - lower @ np.linalg.pinv(lower) @ samples
        shares = (weights * top**2).sum(axis=1) / ((weights * samples**2).sum(axis=(0, 1)) + 1e-300)
        shares[:, len(self._loads) :] /= _IN_THE_SKIN**2
        short = shares[:, shares.sum(axis=0) > (_TOP_DEGREE * self._plan.demands.tolerance) ** 2]
        times[physics.elements] = (short > 0.05 * short.max(axis=0)).any(axis=1)
        return times

    def samples(self, rates: Array) -> Array:
        """(points, 1 + rates, sources): the electric field that each source induces slowly, and as e^(st)."""
        physics, operator = self.physics, self.physics.operator
        paths, conductances = physics.linkages, physics.conductances
        loads = np.column_stack([operator.vector(each) for each in self._loads])
        closed = physics.closed * conductances
        borders, mass = paths.T @ closed.T, paths.T @ sparse.diags_array(conductances) @ paths
        found = []
        for rate in (0, *rates):
            factored = (
                operator.factorise((operator.matrix + rate * mass).tocsr())
                if rate and len(conductances)
                else operator.factored
            )
            fields, images = np.hsplit(factored.solve(np.hstack([loads, borders])), [loads.shape[1]])
            schur = np.diag((closed * physics.closed).sum(axis=1)) - rate * borders.T @ images
            fields = fields + rate * images @ np.linalg.solve(schur, borders.T @ fields)
            found.append(physics.balanced(paths @ fields) / physics.lengths[:, None])
        return np.stack(found, axis=1)

    @cached_property
    def _readings(self) -> list[list[Term]]:
        """The resistances, and then each field function."""
        physics, depth = self.physics, self._plan.device.depth
        own = (replace(x, drives=(coil, coil)) for coil in self._coils for x in physics.own_resistance(coil))
        outputs = [request.output(physics) for request in self._plan.requests[False].values()]
        ports = [scaled(self._linkage(each.port[0]), each.port[1]) if each.port else [] for each in outputs]
        readings = [[*each.terms, *port] for each, port in zip(outputs, ports, strict=True)]
        return [scaled([*physics.induced_losses(), *own], depth), *readings]

    def arrays(self, currents: Array, draws: Sequence[Array | None]) -> Array:
        """(draws, inductances | resistances | each field function, n, n), over the sources and these patterns.

        With their strengths z, of which the magnets' is 1, a field function is zᵀ Q z.
        """
        physics, operator, depth = self.physics, self.physics.operator, self._plan.device.depth
        size, sources, coupling = physics.space.size, len(self._loads), physics.coupling.form
        states = np.zeros((size + len(currents), sources + currents.shape[1]))
        states[size:, sources:], found = currents, []
        for draw in draws:
            values = operator if draw is None else next(operator.at(draw[None], [], []), (0, None))[1]
            if values is None:
                raise InputError("the device is not finite in some draws", "random", "bound the laws that reach it")
            states[:size] = 0
            loads = np.zeros(states.shape)
            np.add.at(
                loads, coupling.targets, self._local(physics.coupling, draw).swapaxes(1, 2) @ states[coupling.targets]
            )
            loads = loads[:size]
            loads[:, :sources] = np.column_stack([values.vector(each) for each in self._loads])
            same = draw is None or not draw[list(operator.dimensions)].any()
            states[:size] = (operator.factored if same else operator.factorise(values.matrix)).solve(loads)
            inductances = (depth.nominal if draw is None else depth(draw[None])[0]) * loads.T @ states[:size]
            found.append([inductances, *(self._quadratic(terms, states, draw) for terms in self._readings)])
        return np.array(found)

    def _local(self, term: Term, draw: Array | None) -> Array:
        form, motion = term.form, self.physics.integrals.motion
        if draw is None:
            return term.factor.nominal * form.nominal
        local = form.nominal.copy()
        if motion and len(moving := self.physics.integrals.moving(form)):
            local[moving] += motion.change(form, moving, motion.amplitudes(draw[None]).T)[0]
        return term.factor(draw[None])[0] * local

    def _quadratic(self, terms: Sequence[Term], states: Array, draw: Array | None) -> Array:
        count = states.shape[1]
        found = np.zeros((count, count))
        for term in (each for each in terms if len(each.form.elements)):
            local, own = self._local(term, draw).real, states[term.form.targets]
            first, second, *_ = *(1 + self._coils.index(coil) for coil in term.drives), 0, 0
            if local.ndim == 1:
                found[first, second] += local.sum()
            elif local.ndim == 2:
                found[first] += local.ravel() @ own.reshape(-1, count)
            else:
                found += own.reshape(-1, count).T @ (local @ own).reshape(-1, count)
        return found


def _require_followed(plan: Plan) -> None:
    device, induced = plan.device, inducing(plan.device)
    for region in (region for region, medium in enumerate(device.media) if medium.is_nonlinear and device.saturating):
        fix = 'give it a `mu_r`; or keep the curve and leave the eddy currents out, with `physics = "magnetostatic"`'
        message = "eddy currents cannot follow a flight beside a material that has a `bh` curve"
        raise InputError(message, f"materials.{device.media[region].written_name}.bh", fix)
    for region in (region for region, sigma in induced.conductors.items() if sigma.drag):
        fix = "give it an `angle` of 0 or 90"
        raise InputError("a flight takes no off-axis ply", f"region.{device.names[region]}.material", fix)
    if device.floating and not induced.floating:
        message = f"inside an outline that is all {device.loose_outline}, a flight takes no `shorted` conductor"
        raise InputError(message, "model.boundary", "make a part of the outline `zero`")
    for request in (each for each in plan.requests[False].values() if each.quantity.drives_alone):
        fix = f"write `flux_linkage({request.coil}) / current({request.coil})`"
        raise InputError(f"`{request.name}` has no meaning beside eddy currents in time", "motion.force", fix)
