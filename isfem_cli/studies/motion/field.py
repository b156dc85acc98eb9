"""What an equation of motion needs of the field that it flies through."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.scope import Reader
from isfem_cli.models.views import MeshView

# Of the position, the driven parameters and the random variables: one for each point.
Values = Mapping[str, Array]


class OutOfRangeError(Exception):
    """The signal that a parameter has left the range that the field or a law was expanded over."""


@dataclass(frozen=True)
class Supplies:
    """The state of all circuits, and what drives those of the coils. Each array is (circuits or coils, points)."""

    fluxes: Array
    voltages: Array
    resistances: Array
    lag: Array | None = None  # see `Dynamics.rates`


@dataclass(frozen=True)
class Instant:
    """The field at some points of some flights."""

    read: Reader
    currents: Array  # of the coils that voltages drive
    rates: Array  # of all the fluxes


@dataclass(frozen=True)
class Rehearsal:
    """A few flights that stand for all, on which a field can see what will be asked of it."""

    fly: Callable[[], Array]  # their states: (rows of y, times, flights)
    nominal: Callable[["Field"], Array]  # the states of the nominal flight alone, through any field
    replay: Callable[[Array], None]  # which asks the field about those states again


class Field(ABC):
    """The field functions of a flight, and the circuits that it holds: its coils', and then any of its own."""

    stiff = False  # whether some circuit may be far quicker than the motion
    usual_flights = 8192

    @property
    @abstractmethod
    def mesh(self) -> MeshView | None: ...

    @abstractmethod
    def at(self, values: Values, supplies: Supplies) -> Instant: ...

    @abstractmethod
    def erring(self) -> list["Field"]:
        """Others, each of which is off by about one of this one's errors: of its meshes, or of its expansions."""

    def steady(self, values: Values) -> Array:
        """The fluxes (circuits, points), where `values` hold the coils' currents too, and nothing else is induced."""
        return np.zeros((0, len(next(iter(values.values())))))

    def rehearse(self, rehearsal: Rehearsal) -> None:
        """Before the flights that count."""
        return
