"""The equations that an analysis solves, for any draw u:  K(u) x + N(x, u) = f(u) + Σ_p drive_p(u) g_p(u).

K, f and each port g_p are sums of terms. Only the `Operator` knows what a term integrates, so a system has no mesh.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.differences import Differences
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.galerkin.affine import AffineTerm
from isfem_cli.galerkin.air_gap import AirGap
from isfem_cli.galerkin.waveform import Waveform
from isfem_cli.linalg.condensation import Condensed, Trace
from isfem_cli.linalg.real_linear import RealLinear
from isfem_cli.linalg.solvers import Factored


@dataclass(frozen=True)
class Term:
    """A random factor(u) times a form: a matrix, a vector or a number, which may itself change with the geometry."""

    form: Any
    factor: RandomFunction
    rates: tuple[bool, bool] = (False, False)  # in a transient: whether it reads ẋ for x, on its left and on its right
    drives: tuple[str, ...] = ()  # in a transient: the ports whose strengths multiply it

    def fields(self, x: Array, rate: Array | None) -> tuple[Array, Array]:
        """What it reads on its left and on its right."""
        left, right = (rate if each and rate is not None else x for each in self.rates)
        return left, right


def scaled(terms: Sequence[Term], factor: RandomFunction | complex) -> list[Term]:
    return [replace(term, factor=term.factor * factor) for term in terms]


class Values(Protocol):
    """The terms of a system at one draw, or at the inputs' means."""

    @property
    def matrix(self) -> Any: ...

    def vector(self, terms: Sequence[Term]) -> Array: ...

    def value(self, terms: Sequence[Term], x: Array, rate: Array | None = None) -> complex:
        """Their total at a solution: each is a number, linear in it, or sesquilinear in it or in its `rate`."""

    def gradient(self, terms: Sequence[Term], x: Array) -> Array:
        """g such that their total changes by gᵀδx or, where it is sesquilinear, by the real part of that."""


class DrawnValues(Values, Protocol):
    """The terms of a system at one draw, with their slopes."""

    def add_slopes(
        self, slopes: Array, near: Differences, terms: Sequence[Term], left: Array | None, right: Array
    ) -> None:
        """Add to (..., variables) those of leftᵀ · terms · right, for fields (..., unknowns) that stay as they are.

        A vector takes `right` alone, and a number neither.
        """


class Operator(Values, Protocol):
    """The system's random matrix K(u), with the means to evaluate other terms on its unknowns.

    Its own values are those at the inputs' means.
    """

    @property
    def terms(self) -> Sequence[Term]: ...

    @property
    def dense(self) -> int:
        """How many of the last rows are full."""

    @property
    def elimination_order(self) -> Array:
        """Of all the unknowns, which keeps a factor sparse."""

    @property
    def symmetric(self) -> bool:
        """Whether K = Kᵀ, which conjugate gradients and a factorisation without pivoting rest on."""

    @property
    def dimensions(self) -> tuple[int, ...]:
        """The columns of u that K depends on."""

    @property
    def factored(self) -> Factored: ...

    def factorise(self, matrix: Any) -> Factored:
        """A matrix of the same pattern."""

    def condense(self, matrix: Any, traces: Sequence[Trace]) -> Condensed:
        """The same, with F K⁻¹ Fᵀ for each trace F."""

    def at(self, u: Array, loads: Sequence[Term], outputs: Sequence[Term]) -> Iterator[tuple[int, DrawnValues]]:
        """Each draw at which K and these loads are finite, by its number. Other terms are slower to evaluate."""

    def changes(self) -> list[AffineTerm]:
        """K(u), less its nominal value, as Σ_q θ_q(u) K_q."""

    def affine(self, terms: Sequence[Term]) -> list[AffineTerm]:
        """Those of the terms that are vectors or matrices, as Σ_q θ_q(u) X_q."""

    def numbers(self, terms: Sequence[Term]) -> list[RandomFunction]:
        """The others."""


class NonlinearTerm(Protocol):
    """The nonlinear term N(x) at one draw. It is the gradient of an energy which, with that of K, is convex."""

    def residual(self, x: Array) -> Array: ...

    def tangent(self, linear: Any, x: Array) -> Any:
        """The linear matrix plus ∂N/∂x."""

    def energy(self, x: Array) -> float: ...


class Nonlinearity(Protocol):
    """The system's nonlinear term N(x, u), as a function of the draw."""

    @property
    def nominal(self) -> NonlinearTerm: ...

    @property
    def size_of_a_draw(self) -> int:
        """The elements that are worked out, and held, for each draw."""

    def at(self, u: Array) -> NonlinearTerm: ...

    def slopes(self, term: NonlinearTerm, near: Differences, x: Array, z: Array) -> Array:
        """(adjoints + 1, variables): those of zᵀN(x) for each adjoint, and then of the energy. `term` is N there."""


@dataclass(frozen=True)
class Linearised:
    """A `PhasorTerm` as one of Newton's steps takes it."""

    tangent: RealLinear  # with the linear matrix
    residual: Array
    exact: bool  # whether it was taken about x itself
    about: Any  # for the term's own use in the next step


class PhasorTerm(NonlinearTerm, Protocol):
    """N(x) for phasors, at one draw. It depends on their amplitudes, and is the gradient of nothing."""

    def tangent(self, linear: Any, x: Array) -> RealLinear: ...

    def linearised(self, linear: Any, x: Array, earlier: Linearised | None) -> Linearised:
        """About x, but for the points that the step on the `earlier` one has driven too far."""

    def total(self, x: Array, body: Any) -> float:
        """Its mean loss in a body, over ω; for None, its mean energy."""

    def gradient(self, x: Array, body: Any) -> Array:
        """g such that this total changes by Re gᵀδx."""


@runtime_checkable
class PhasorNonlinearity(Protocol):
    """A `Nonlinearity` whose terms are `PhasorTerm`s."""

    def real_slopes(self, term: PhasorTerm, near: Differences, x: Array, z: Array, bodies: Sequence[Any]) -> Array:
        """(adjoints + bodies, variables): those of Re zᵀN(x) for each adjoint, and then of each total."""


@dataclass(frozen=True)
class Port:
    """A load of unit strength, which is also a linear output, as a coil's linkage is."""

    terms: Sequence[Sequence[Term]]  # at each position; only their forms differ
    drive: RandomFunction
    drives: Sequence[RandomFunction] = ()  # at each position, if it is not the same at all

    def drive_at(self, position: int) -> RandomFunction:
        return self.drives[position] if self.drives else self.drive


@dataclass(frozen=True, eq=False)
class Joint:
    """The air gap across which a rotor's unknowns meet a stator's, and where the rotor stands at each position."""

    gap: AirGap
    traces: Sequence[Trace]  # the modes on the rotor's circle, and on the stator's
    in_rotor: Array  # whether each of the potential's unknowns is
    angles: Sequence[RandomFunction]
    shift: RandomFunction

    def read(self, x: Array) -> Array:
        """F x: (..., 2 modes)."""
        return np.concatenate([each.read(x) for each in self.traces], axis=-1)

    def loads(self, modes: Array, size: int) -> Array:
        """Fᵀ g: (..., unknowns)."""
        loads = np.zeros((*modes.shape[:-1], size), dtype=modes.dtype)
        for trace, own in zip(self.traces, np.split(modes, 2, axis=-1), strict=True):
            loads[..., trace.rows] = own @ trace.matrix
        return loads


@dataclass(frozen=True)
class Drive:
    """A load whose strength follows a waveform."""

    terms: Sequence[Term]
    waveform: Waveform
    before: RandomFunction  # its steady strength before time 0


@dataclass(frozen=True, eq=False)
class Evolution:
    """What makes a system one in time:  M(u) ẋ + K(u) x + N(x, u) = f(u) + Σ drives.

    M is symmetric. An unknown that K lacks is only an integral, whose rate alone matters.
    """

    stiffness: Sequence[Term]
    mass: Sequence[Term]
    mass_operator: Operator  # M, on the pattern of K
    drives: Mapping[str, Drive]
    instants: Sequence[RandomFunction]  # the time at each position
    tolerance: float  # of the outputs


@dataclass(frozen=True)
class Output:
    """A number that is read from a solution: its terms, plus multiples of a port, N's energy and a gap's reading."""

    terms: Sequence[Term] = ()
    port: tuple[str, RandomFunction] | None = None
    own: bool = False  # read from the part of x that the port's own drive adds, over that drive
    energy: RandomFunction | None = None
    gap: tuple[Any, RandomFunction] | None = None
    at: "Callable[[int], Output] | None" = None  # its terms and port at each position, where they follow the drives
    loss: tuple[Any, RandomFunction] | None = None  # a body, and the factor of a `PhasorTerm`'s total in it


@dataclass(frozen=True, eq=False)
class System:
    """One device's equations and outputs. It may have several positions: of coils, of a rotor, or in time."""

    operator: Operator
    sources: Sequence[Term]  # f
    ports: Mapping[str, Port]
    outputs: Sequence[Output]
    inputs: RandomInputs
    dimensions: tuple[int, ...]  # the columns of u that it depends on
    nonlinearity: Nonlinearity | None = None
    small_signals: bool = False  # whether what matters in a port's value lies in its last digits
    joint: Joint | None = None
    evolution: Evolution | None = None

    @property
    def positions(self) -> int:
        if self.joint:
            return len(self.joint.angles)
        if self.evolution:
            return len(self.evolution.instants)
        return max((len(port.terms) for port in self.ports.values()), default=1)

    def load(self, position: int = 0) -> list[Term]:
        driven = (scaled(port.terms[position], port.drive_at(position)) for port in self.ports.values())
        return [*(term for terms in driven for term in terms), *self.sources]

    def readings(self, position: int = 0) -> list[list[Term]]:
        """The terms of each output."""

        def of_port(name: str, scale: RandomFunction) -> list[Term]:
            return scaled(self.ports[name].terms[position], scale)

        outputs = (each.at(position) if each.at else each for each in self.outputs)
        return [[*(of_port(*each.port) if each.port else []), *each.terms] for each in outputs]
