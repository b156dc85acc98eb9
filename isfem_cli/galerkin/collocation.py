"""What the analyses share whose positions each have a tangent of their own, and which expand by collocation."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.quadrature import Projector, point_count
from isfem_cli.galerkin.analysis import Analysis, State, SystemExpansion
from isfem_cli.galerkin.reduced import ChaosSolution

# For a position, the solutions (draws, unknowns).
Solutions = Callable[[int], Array]


class CollocatedAnalysis(Analysis):
    """An analysis that solves all its positions at each draw of a quadrature rule, and projects what it finds."""

    @abstractmethod
    def states(self, positions: Sequence[int], draw: Array | None) -> Iterator[tuple[Sequence[int], State]]: ...

    def state(self, positions: Sequence[int], draw: Array | None) -> State:
        """Of one position."""
        ((_, state),) = self.states(positions, draw)
        return state

    def expansion_cost(self, order: int) -> float:
        return point_count(len(self.system.dimensions), order)

    def projector(self, order: int) -> Projector:
        return Projector(Basis(self.system.inputs, self.system.dimensions, order), spare=0)


def expansion_of(
    projector: Projector, values: Array, solutions: Solutions, vectors: int | None = None
) -> SystemExpansion:
    """From the outputs (positions, outputs, draws) and the solutions at the projector's draws."""

    def solution(position: int) -> ChaosSolution:
        return ChaosSolution.of_fields(projector.basis, projector(solutions(position).T).T, 0.0)

    return SystemExpansion(projector.basis, projector(values), solution, vectors, None)
