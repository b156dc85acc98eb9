"""In a linear system, the response of a port to its own drive alone, as a coil's inductance is."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from isfem_cli.arrays import Array
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.galerkin.analysis import Analysis, State, SystemExpansion
from isfem_cli.galerkin.reading import reprojected
from isfem_cli.galerkin.system import Output, System, Values


def driven_alone(system: System, output: Output) -> System:
    """A drive of 1 in the output's port, and no other source."""
    assert output.port
    name = output.port[0]
    ports = {name: replace(system.ports[name], drive=RandomFunction.constant(1.0), drives=())}
    return replace(system, sources=(), ports=ports, outputs=[replace(output, own=False)])


class WithOwnResponses(Analysis):
    """A linear analysis in which some outputs each come from a further load on the same factorisation."""

    def __init__(self, whole: Analysis, alone: Mapping[int, Analysis]) -> None:
        """`alone` has an analysis for each of them, under its place among the outputs."""
        super().__init__(whole.system)
        self._whole, self._alone = whole, alone

    def solution(self, position: int) -> Array:
        return self._whole.solution(position)

    def _joined(self, ask: Callable[[Analysis], Array]) -> Array:
        values = ask(self._whole)
        for index, analysis in self._alone.items():
            values[:, index] = ask(analysis)[:, 0]
        return values

    def nominal(self, positions: Sequence[int]) -> Array:
        return self._joined(lambda analysis: analysis.nominal(positions))

    def sample(self, positions: Sequence[int], u: Array) -> Array:
        return self._joined(lambda analysis: analysis.sample(positions, u))

    def state(self, positions: Sequence[int], draw: Array | None) -> State:
        return self._whole.state(positions, draw)

    def states(self, positions: Sequence[int], draw: Array | None) -> Iterator[tuple[Sequence[int], State]]:
        return self._whole.states(positions, draw)

    def adjoint_loads(self, state: State, positions: Sequence[int], solutions: Array) -> Array:
        return self._whole.adjoint_loads(state, positions, solutions)

    def residual(self, position: int, draw: Array, values: Values, x: Array) -> Array:
        return self._whole.residual(position, draw, values, x)

    def expansion_cost(self, order: int) -> float | None:
        return self._whole.expansion_cost(order)

    def gradients(self, positions: Sequence[int], draw: Array, guess: Array | None = None) -> tuple[Array, Array]:
        values, solutions = self._whole.gradients(positions, draw)
        for index, analysis in self._alone.items():
            values[:, index] = analysis.gradients(positions, draw)[0][:, 0]
        return values, solutions

    def _expand(self, order: int, hurried: bool) -> SystemExpansion:
        whole = self._whole.expand(order, hurried)
        coefficients = whole.coefficients.copy()
        for index, analysis in self._alone.items():
            own = analysis.expand(order, hurried)
            coefficients[:, index] = reprojected(own.basis, own.coefficients[:, 0], whole.basis)
        return replace(whole, coefficients=coefficients)
