"""What the studies return. Nothing here knows how it is shown or stored."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.specifications import Requirement
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.moments import Statistics
from isfem_cli.chaos.quantiles import Quantiles
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.chaos.slopes import Slopes
from isfem_cli.models.surrogate import Convergence
from isfem_cli.models.views import FieldView, MeshView
from isfem_cli.reliability.estimate import Estimate
from isfem_cli.reliability.limit_state import LimitState

# A sweep point of the result document.
Entry = Mapping[str, Any]


@dataclass(frozen=True)
class OutputResult:
    """One output's nominal value and statistics."""

    nominal: float
    unit: str
    statistics: Statistics | None = None
    mean_error: float | None = None  # standard errors, of sampled moments
    std_error: float | None = None
    mesh_error: float | None = None  # of the nominal value
    verified_error: float | None = None  # the same, as a finer mesh shows it
    history: Sequence[tuple[int, float]] = ()  # draws, and the std from them
    function: RandomFunction | None = None  # where it is cheap
    draws: int | None = None  # where the moments are those of a plain sample
    # For each failure, the values (limits, draws) at which it sets in.
    limits: Mapping[str, RandomFunction] = field(default_factory=dict)
    quantiles: Quantiles | None = None
    slopes: Slopes | None = None


@dataclass(frozen=True)
class FailureResult:
    """One failure's probability, with its design point, its errors and its cost."""

    fails_at_nominal: bool
    estimate: Estimate | None = None
    dimensions: tuple[int, ...] = ()  # the columns of u that the estimate's design points have
    design_point: Mapping[str, float] | None = None
    evaluations: int = 0
    check_evaluations: int = 0
    beta_error: float | None = None  # of an expansion: how much higher the true model's β is
    least_beta_error: float = 0.0  # what the expansion's error over all draws would make of that
    cut_off: float = 0.0
    limit_state: LimitState | None = None  # where it is cheap
    mesh_beta_error: float | None = None  # how much higher it is on an exact mesh
    bounds: tuple[float, float] | None = None  # on Pf, for all these errors together
    shares: Array | None = None  # of each design point in Pf

    @property
    def beta_form(self) -> float | None:
        return self.estimate.points[0].beta if self.estimate and self.estimate.points else None

    def importance(self, inputs: RandomInputs, of_members: bool = False) -> dict[str, float] | None:
        """By group, or else of each member of a group."""
        if not (self.estimate and self.estimate.points):
            return None
        squares = np.average([point.alpha**2 for point in self.estimate.points], axis=0, weights=self.shares)
        return (inputs.by_member if of_members else inputs.by_group)(inputs.embed(self.dimensions, squares[None])[0])


@dataclass(frozen=True)
class Judgement:
    """One specification, and how the findings stand against it."""

    asked: Requirement
    failure: FailureResult  # the one that is specified, or that of an output lying outside its limits
    passes: bool | None  # None where the study has not found what would tell
    cp: float | None = None
    cpk: float | None = None
    cpk_error: float | None = None  # from the mesh, and from sampling


@dataclass(frozen=True)
class Findings:
    """The outputs and failures that one method found at one sweep point."""

    inputs: RandomInputs
    outputs: Mapping[str, OutputResult] = field(default_factory=dict)
    failures: Mapping[str, FailureResult] = field(default_factory=dict)
    chaos: Convergence | None = None
    specification: Mapping[str, Judgement] = field(default_factory=dict)


@dataclass(frozen=True)
class DesignPlane:
    """The objective and the limits on a grid over two design variables, for a picture."""

    designs: Array  # (rows, columns, 2)
    objective: Array
    limits: Sequence[tuple[str, Array]]  # each failure's margin


@dataclass(frozen=True)
class DesignResult:
    """The optimum that a design method found, and the record of its search."""

    design: Mapping[str, float]
    objective: float  # at the inputs' means
    objective_std: float
    merit: float  # what the method optimised
    converged: bool
    evaluations: int
    check_evaluations: int
    claims: Mapping[str, float]  # the β that the method believes
    starts: int
    optima: Sequence[tuple[Mapping[str, float], float, float]]  # design, merit, and the share of starts that found it
    history: Sequence[tuple[float, float]]  # merit, and worst violation
    plane: Callable[[], DesignPlane] | None
    sign: float = 1.0  # −1 where the objective is maximised
    merit_error: float | None = None  # how far the errors of the search and of its Pfs could move it
    design_errors: Mapping[str, float] | None = None


@dataclass(frozen=True)
class MethodResult:
    """One method's findings and their cost, in a study that sets methods side by side."""

    findings: Findings
    seconds: float
    solves: int
    disagreements: Sequence[str] | None = None  # with the first method
    design: DesignResult | None = None


@dataclass(frozen=True)
class Flight:
    """The motion of a moving part, over many draws. Arrays over the draws have the nominal flight first."""

    units: Mapping[str, str]
    final: Mapping[str, Array]  # position, velocity and time
    reached: Mapping[str, Estimate]  # the lower and the upper limit
    times: Array
    bands: Mapping[str, Array]  # position and velocity: (times, nominal | mean | 2.5 % | 97.5 %)


@dataclass(frozen=True)
class PointResult:
    """The result of a study at one sweep point."""

    parameters: Mapping[str, float]
    mesh: MeshView | None
    findings: Findings
    methods: Mapping[str, MethodResult] = field(default_factory=dict)
    flight: Flight | None = None
    view: Callable[[], FieldView | None] | None = None
    point: SweepPoint | None = None  # where its laws are not the case's own
    conclusions: Mapping[str, Any] = field(default_factory=dict)  # parts of the document, found along the way
