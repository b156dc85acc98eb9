"""Solve a machine's two sides, each factorised once, at any angles.

With K the sides' matrix and F their traces, the equations are  K x + Fᵀ (Tᵀ G T − α) F x = f,  where T turns the
rotor's modes, and G and α are the air gap's stiffness and absorbing term. A side is condensed to S = H⁻¹ − α, with
H = F K⁻¹ Fᵀ, and the stator and the gap together to one matrix W. An angle is then one small system, S + Tᵀ W T.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from isfem_cli.arrays import Array
from isfem_cli.errors import NumericalError
from isfem_cli.galerkin.air_gap import Turn, product
from isfem_cli.galerkin.system import Joint, NonlinearTerm, Operator
from isfem_cli.linalg.solvers import Factored

# In energy: for the field, since cogging is a thousandth of the torques that cancel in it; and for an adjoint.
FINE, ROUGH = 1e-8, 2e-5
_MOST_STEPS = 2000
_BATCH_VALUES = 60_000  # so that the iteration's arrays stay in the processor's cache


class Sides:
    """The rotor and the stator, factorised apart and condensed onto their modes."""

    def __init__(self, operator: Operator, joint: Joint, matrix: Any) -> None:
        self.joint = joint
        condensed = operator.condense(matrix, joint.traces)
        self.factored, self.fields = condensed.factored, condensed.fields
        self.inverses = [np.linalg.inv(each) for each in condensed.responses]  # H⁻¹

    def condensed(self, modes: Array) -> Array:
        """H⁻¹ a. For the modes of K⁻¹ f, that is the load f as the gap sees it."""
        halves = np.split(modes, 2, axis=-1)
        return np.concatenate([product(a, each.T) for a, each in zip(halves, self.inverses, strict=True)], axis=-1)


class Joined:
    """Both sides with the air gap between them, for one shift of the rotor. Modes are against each side's own axes."""

    def __init__(self, sides: Sides, shift: complex) -> None:
        self.sides, self.shift, self.joint = sides, shift, sides.joint
        gap = self.joint.gap
        count, stiffness = len(gap.modes), gap.stiffness(shift)
        self._rotor, stator = (each - gap.absorbing * np.eye(count) for each in sides.inverses)
        mutual = stiffness[count:, :count]
        self._stator_inverse = np.linalg.inv(stiffness[count:, count:] + stator)
        self._passed = -(self._stator_inverse @ mutual)  # from the rotor's modes to the stator's
        self._taken = -(mutual.T @ self._stator_inverse)  # from the stator's loads to the rotor's
        self._outside = stiffness[:count, :count] + mutual.T @ self._passed  # W
        self._direct: dict[float, Array] = {}

    def modes(self, angles: Array, loads: Array, tolerance: float = FINE) -> Array:
        """From condensed loads (angles, loads, 2 modes), as many solutions."""
        step = max(_BATCH_VALUES // loads[0].size, 1)
        return np.concatenate(
            [self._modes(angles[i : i + step], loads[i : i + step], tolerance) for i in range(0, len(loads), step)]
        )

    def _modes(self, angles: Array, loads: Array, tolerance: float) -> Array:
        turn, (own, other) = self.joint.gap.modes.turn(angles[:, None]), np.split(loads, 2, axis=-1)
        own = own + turn.back(product(other, self._taken.T))
        if np.iscomplexobj(self._outside):
            rotor = np.array([each @ self._inverse_at(angle).T for angle, each in zip(angles, own, strict=True)])
        else:
            rotor = self._iterated(turn, own, tolerance)
        stator = product(other, self._stator_inverse.T) + product(turn(rotor), self._passed.T)
        return np.concatenate([rotor, stator], axis=-1)

    def _inverse_at(self, angle: float) -> Array:
        if angle not in self._direct:
            back = self.joint.gap.modes.turn(np.array(angle)).back
            self._direct = {angle: np.linalg.inv(self._rotor + back(back(self._outside).T).T)}
        return self._direct[angle]

    @cached_property
    def _smooth(self) -> tuple[Array, Array]:
        """The rotor less its mean over all angles, and the inverse for that smooth rotor, which no turn changes."""
        diagonal = self._rotor.diagonal()
        mean = np.diag(diagonal + diagonal[self.joint.gap.modes.partners]) / 2
        return self._rotor - mean, np.linalg.inv(self._outside + mean)

    def _iterated(self, turn: Turn, loads: Array, tolerance: float) -> Array:
        """Conjugate gradients for all at once, against the stator's axes, preconditioned by the smooth rotor.

        That matrix times a direction follows from the residuals, so a step takes two products.
        """
        salient, smooth_inverse = self._smooth
        residual = turn(loads)
        x, direction, smooth_image = np.zeros((3, *loads.shape))
        previous, first = np.ones(1), None
        for _ in range(_MOST_STEPS):
            step = product(residual, smooth_inverse)
            size = _dots(residual, step)
            first = size if first is None else first
            if not (np.abs(size) > tolerance**2 * first).any():
                return turn.back(x)
            kept, previous = _ratio(size, previous), size
            direction, smooth_image = step + kept * direction, residual + kept * smooth_image
            image = smooth_image + turn(product(turn.back(direction), salient))
            length = _ratio(size, _dots(direction, image))
            x += length * direction
            residual -= length * image
        raise NumericalError("the field across the air gap does not converge", fix="widen the gap, or lower the shift")

    def solve(self, angle: float, loads: Array) -> Array:
        """The whole field, for loads (unknowns,) or (unknowns, loads)."""
        sides, joint = self.sides, self.joint
        condensed = sides.condensed(joint.read(sides.factored.solve(loads).T))
        modes = self.modes(np.array([angle]), condensed.reshape(1, -1, condensed.shape[-1])).reshape(condensed.shape)
        return sides.factored.solve(loads + joint.loads(sides.condensed(modes) - condensed, len(loads)).T)

    def at(self, angle: float) -> Factored:
        return Factored(self.sides.factored.matrix, lambda loads: self.solve(angle, loads))


def _dots(a: Array, b: Array) -> Array:
    return np.einsum("...m,...m->...", a, b)[..., None]


def _ratio(a: Array, b: Array) -> Array:
    """0 for a load that is nil, or already solved."""
    return a / np.where(b != 0, b, np.inf)


@dataclass(frozen=True)
class Pose:
    """Where the rotor stands: its angles (...), and its centre."""

    joint: Joint
    angles: Array
    shift: complex

    @cached_property
    def _turn(self) -> Turn:
        return self.joint.gap.modes.turn(self.angles)

    def of(self, some: slice) -> "Pose":
        return Pose(self.joint, self.angles[some], self.shift)

    def _with_rotor(self, change: Callable[[Array], Array], modes: Array) -> Array:
        rotor, stator = np.split(modes, 2, axis=-1)
        return np.concatenate([change(rotor), stator], axis=-1)

    def state(self, modes: Array) -> Array:
        """The gap's, from modes against each side's own axes."""
        return self.joint.gap.state(self.shift, self._with_rotor(self._turn, modes))

    def gradient(self, reading: Any, state: Array) -> Array:
        """Of a reading, by those modes."""
        direct, through = np.split(2 * product(state.conj(), reading), 2, axis=-1)
        return self._with_rotor(self._turn.back, direct + product(through, self.joint.gap.stiffness(self.shift)))

    def forces(self, modes: Array) -> Array:
        """(Tᵀ G T − α) a."""
        fields = np.split(self.state(modes), 2, axis=-1)[1]
        return self._with_rotor(self._turn.back, fields) - self.joint.gap.absorbing * modes

    def slopes(self, readings: list[Any], modes: Array, adjoints: Array, moves: tuple[bool, bool]) -> Array:
        """(3, ..., outputs): those of  reading − zᵀ G a  by the angle and both parts of the shift, where these move.

        `modes` are (..., 1, 2 modes), and each output has its `adjoints`, and a reading or None.
        """

        def lagrangian(angle: float, shift: complex) -> Array:
            pose = Pose(self.joint, self.angles + angle, self.shift + shift)
            state = pose.state(modes)[..., 0, :]
            values = [value_of(each, state) if each is not None else 0 * state[..., 0] for each in readings]
            return np.stack(values, axis=-1) - (adjoints * pose.forces(modes)).sum(axis=-1)

        turn, push = 1e-3 / self.joint.gap.modes.highest * moves[0], 1e-4 * self.joint.gap.width * moves[1]
        found = np.zeros((3, *adjoints.shape[:-1]), dtype=adjoints.dtype)
        for row, (angle, shift) in zip(found, [(turn, 0j), (0, push), (0, 1j * push)], strict=True):
            if step := abs(angle + shift):
                row[:] = (lagrangian(angle, shift) - lagrangian(-angle, -shift)) / (2 * step)
        return found


def value_of(reading: Any, state: Array) -> Array:
    return np.einsum("...m,...m->...", state.conj(), product(state, reading))


@dataclass(frozen=True)
class JoinedTangent:
    """A tangent of the sides, with the gap's share, which is never assembled."""

    sides: sparse.csr_array
    across: Callable[[Array], Array]

    def dot(self, x: Array) -> Array:
        return self.sides @ x + self.across(x)


@dataclass(frozen=True)
class JoinedTerm:
    """A nonlinear term with the air gap added to it, as Newton's method takes it."""

    steel: NonlinearTerm
    pose: Pose

    def _across(self, x: Array) -> Array:
        joint = self.pose.joint
        return joint.loads(self.pose.forces(joint.read(x)), len(x))

    def residual(self, x: Array) -> Array:
        return self.steel.residual(x) + self._across(x)

    def tangent(self, linear: Any, x: Array) -> JoinedTangent:
        return JoinedTangent(self.steel.tangent(linear, x), self._across)

    def energy(self, x: Array) -> float:
        return self.steel.energy(x) + float(x @ self._across(x)) / 2
