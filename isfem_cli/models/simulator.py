"""The one thing that a study sees of a model: its values at a sweep point, for any draws."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.models.model import Model
from isfem_cli.models.rows import Rows
from isfem_cli.models.views import FieldView, MeshView
from isfem_cli.running.run import Run

_REMEMBERED_VALUES = 1_000_000


@dataclass(frozen=True)
class Expanded:
    """The chaos expansion of a simulator's values."""

    basis: Basis
    coefficients: Array  # (rows, terms)
    vectors: int | None = None  # of a Galerkin solve: the size of its spatial basis, and its residual
    residual: float | None = None
    solves: int | None = None  # of a fit: the true solves behind it
    misfits: tuple[Array, Array] | None = None  # and draws, with shifts (rows, draws) as large as its error


class Address(NamedTuple):
    """A sweep point of a run, by which another process finds the same simulator."""

    case: int
    point: int


class Bench(Protocol):
    """The source of simulators that a worker's tasks are given."""

    def simulator(self, address: Address) -> "Simulator": ...


class Simulator(ABC):
    """The simulated calls of one sweep point, such as its field functions, as functions of the draw.

    Values come as arrays whose first axis is laid out by `rows`. `exact` gives the case's formulas on top of them.
    """

    rows: Rows
    dimensions: tuple[int, ...]  # the columns of u that the values depend on
    cut_off = 0.0  # the probability of the draws that it follows only in part
    may_surprise = False  # whether its tails may hold what no expansion's own terms hint at, as saturation's do
    roughness = 0.0  # the share of its mesh error that changes erratically from draw to draw, as that of steps does
    fits = False  # whether it has gradients, and so can `fit`
    set_up_seconds = 0.0  # that making it took, the meshing aside
    scan_position: tuple[Hashable, float] | None = None  # the scan that it is part of, and how far along

    def __init__(self, point: SweepPoint, run: Run, address: Address | None = None) -> None:
        """A point off the sweep has no address, so its work stays in this process."""
        self.point, self.run, self.address = point, run, address
        self._sampled: dict[bytes, Array] = {}
        self._solves = 0

    @property
    @abstractmethod
    def nominal(self) -> Array:
        """(rows,), at the inputs' means."""

    @abstractmethod
    def _solve(self, u: Array) -> Array:
        """(rows, draws)."""

    @abstractmethod
    def expand(self, order: int, hurried: bool = False) -> Expanded:
        """Of this total degree. If `hurried`, it gives up once it turns out dearer than a fit."""

    @abstractmethod
    def affords(self, order: int) -> bool:
        """Whether an expansion of this order is worth its cost."""

    def fit(self, anchors: Sequence[Array] | None = None) -> Expanded:
        """A sparse expansion, fitted to true solves. Given anchors, even none, it takes them and a batch more first."""
        raise NotImplementedError

    def fit_is_cheaper(self, order: int) -> bool:
        """Than the expansion of this order."""
        return False

    def sample(self, u: Array) -> Array:
        """The true values (rows, draws). Each draw is solved once, however many outputs and failures ask about it."""
        if not (self.dimensions and len(u)):
            return np.broadcast_to(self.nominal[:, None], (len(self.nominal), len(u)))
        if len(self._sampled) * (len(self.nominal) + 10) > _REMEMBERED_VALUES:
            self._sampled.clear()
        keys = [row.tobytes() for row in u[:, list(self.dimensions)] + 0.0]
        if fresh := {key: index for index, key in enumerate(keys) if key not in self._sampled}:
            self._sampled.update(zip(fresh, self._solve(u[list(fresh.values())]).T, strict=True))
            self._solves += len(fresh)
        return np.array([self._sampled[key] for key in keys]).T

    @property
    def solves(self) -> int:
        """Its cost so far, in evaluations of the true model."""
        return self._solves

    @property
    def exact(self) -> Model:
        """The true model."""
        values = RandomFunction(self.sample, self.dimensions, self.nominal)
        return Model(self.point, self.rows, values, not self.dimensions, self.mesh_errors)

    def model_of(self, values: RandomFunction) -> Model:
        """The formulas on cheap values that stand in for the true ones."""
        return Model(self.point, self.rows, values, mesh_errors=self.mesh_errors)

    def require_valid(self, draws: bool = True) -> None:
        """Refuse a model that is driven beyond what its data describe: at the means and, if asked, in its scatter."""
        return

    def mesh_errors(self, u: Array | None) -> Array | None:
        """Shifts (rows, shifts) of the values, whose effects on any formula add in squares to its mesh error.

        They hold near one draw or, for None, at the inputs' means. The first points towards the exact values.
        """
        return None

    def mesh_shift(self) -> Array | None:
        """How much higher the nominal values would be on an exact mesh, by a check that owes `mesh_errors` nothing."""
        return None

    @property
    def mesh(self) -> MeshView | None:
        return None

    def view(self, expanded: Expanded | None) -> FieldView | None:
        """The field of one of its expansions or, for None, the nominal one."""
        return None
