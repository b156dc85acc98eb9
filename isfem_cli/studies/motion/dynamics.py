"""What the integrator needs to know of an equation of motion."""

from typing import Protocol

from isfem_cli.arrays import Array


class Dynamics(Protocol):
    """An equation ẍ = a(t, x, ẋ) for many flights, and the places where it may change abruptly.

    `y` is (time | position | velocity | each circuit's flux, points), and `flights` gives the flight of each point.
    `modes` are the outcomes of the equation's comparisons. Passing those of a step's start keeps the equation smooth
    throughout that step.
    """

    on_velocity: Array  # for each switch, whether the velocity enters it

    @property
    def stiff(self) -> bool:
        """Whether its circuits need implicit steps."""

    def rates(self, flights: Array, y: Array, modes: Array | None = None, lag: Array | None = None) -> Array:
        """(acceleration | the fluxes' rates, points). With a lag, they are those r at the fluxes λ + lag · r."""

    def acceleration(self, flights: Array, y: Array, modes: Array | None = None) -> Array:
        """(points,), and not finite where it is undefined."""

    def modes(self, flights: Array, y: Array) -> Array:
        """(comparisons, points)."""

    def switches(self, flights: Array, y: Array, modes: Array | None = None) -> Array:
        """(switches, points): each changes sign at a jump, a kink or the middle of a pulse. NaN while it is idle."""

    def paces(self, flights: Array, y: Array) -> Array:
        """(paces, points): a step that changes one by more than 1 may miss something. NaN while it is idle."""

    def undefined(self, flight: Array, y: Array) -> Exception:
        """Why the acceleration is not finite at this one point."""
