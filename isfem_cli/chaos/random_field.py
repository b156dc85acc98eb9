"""A random field among the inputs, and the record of what its terms leave out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from isfem_cli.arrays import Array
from isfem_cli.chaos.karhunen_loeve import Modes


class LeftOut(NamedTuple):
    """What the random fields' terms miss of one output, or of one failure's margin."""

    variance: float  # as a share of the whole
    bias: float  # the most that its mean may be off, in standard deviations

    def beta_error(self, beta: float) -> float:
        return self.bias + abs(beta) * (1 - max(1 - self.variance, 0) ** 0.5)


class Realisation(NamedTuple):
    """One draw of a field on one mesh, as (triangles, quadrature points)."""

    scores: Array
    rest: Array  # the variance that is not drawn, but averaged over


@dataclass(frozen=True, eq=False)
class RandomField:
    """A random field among the inputs: its modes, and the columns of u that are their amplitudes."""

    columns: list[int]  # of u; the first is the variable's own
    modes: Modes
    # The score rises by this times the rest's variance, since flux goes around the worst spots of a rough material.
    drift: float = 0.0
    places: Mapping[str, complex] = field(default_factory=dict)  # of its regions, when the modes were made
    offsets: Mapping[int, complex] = field(default_factory=dict)  # for each region, from where it is now to there
    chosen: bool = False  # whether the terms are final
    left_out: Mapping[str, LeftOut] | None = None  # under each formula's key, by all the fields together
    frozen: Realisation | None = None  # in place of the modes

    @property
    def output_variance_kept(self) -> float | None:
        """In the output or margin that loses the most."""
        return None if self.left_out is None else 1 - max((x.variance for x in self.left_out.values()), default=0.0)
