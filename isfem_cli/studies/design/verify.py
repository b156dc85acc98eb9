"""What is true at a design, by a reliability analysis that shares nothing with the optimiser."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from isfem_cli.arrays import Array
from isfem_cli.cautions import Caution, Kind
from isfem_cli.chaos.moments import describe
from isfem_cli.models.precedent import Precedent
from isfem_cli.models.surrogate import surrogate_of
from isfem_cli.models.sweep import simulator_at
from isfem_cli.models.views import MeshView
from isfem_cli.reliability.auto import DESIGNS
from isfem_cli.running.run import Run
from isfem_cli.studies.design.goal import Goal
from isfem_cli.studies.failures import Method
from isfem_cli.studies.motion.findings import FlightFindings, asks_final, flight_draws
from isfem_cli.studies.motion.mover import Mover
from isfem_cli.studies.results import Findings
from isfem_cli.studies.solve import full_findings


@dataclass(frozen=True)
class Verdict:
    """The true objective and failure probabilities of one design."""

    findings: Findings
    objective: float
    objective_std: float
    mesh: MeshView | None
    warnings: list[Caution]

    @property
    def evaluations(self) -> int:
        return sum(each.evaluations + each.check_evaluations for each in self.findings.failures.values())

    def betas(self, goal: Goal) -> Array:
        """For each of the goal's limit states, the true β of its failure; NaN for a plain constraint."""
        failures = (self.findings.failures[name] for name, _ in goal.states)
        return np.array([each.estimate.beta if each.estimate and each.dimensions else np.nan for each in failures])

    def beta_noise(self, goal: Goal) -> Array:
        """For each of them, how far that β lies from the nearer end of its interval."""
        estimates = [self.findings.failures[name].estimate for name, _ in goal.states]
        with np.errstate(invalid="ignore"):
            gaps = np.array([np.abs(ndtri(x.interval) + x.beta).min() if x and x.interval else 0 for x in estimates])
        return np.where(gaps < 0.05, gaps, 0)


def verify(goal: Goal, d: Array, run: Run) -> Verdict:
    own = run.silenced()
    found = (_in_flight if asks_final(goal.case) else _at_rest)(goal, d, run, own)
    # A failure that a design puts out of reach is no cause for doubt.
    return Verdict(*found, [each for each in own.warnings if each.kind != Kind.OUT_OF_REACH])


def _in_flight(goal: Goal, d: Array, run: Run, own: Run) -> tuple[Findings, float, float, MeshView | None]:
    mover = Mover(goal.case, {**goal.parameters, **goal.design(d)}, own)
    with run.timed("motion"), run.doing("verifying the design"):
        u = flight_draws(mover, mover.usual_flights, run.seed)
        found = FlightFindings(goal.case, mover, u, mover.fly(u, traced=False), own)
        return found.findings(), *found.moments(goal.objective), mover.mesh


def _at_rest(goal: Goal, d: Array, run: Run, own: Run) -> tuple[Findings, float, float, MeshView | None]:
    simulator, precedent = simulator_at(goal.point_at(d), own), Precedent()
    with run.timed("solve"), run.doing("verifying the design"):
        simulator.require_valid()
        surrogate = surrogate_of(simulator, precedent)
    with run.timed("reliability"), run.doing("failure probability"):
        findings = full_findings(simulator, surrogate, precedent, Method(effort=DESIGNS))
        objective = (surrogate.model if surrogate else simulator.exact).function(goal.objective)
        std = describe(objective, simulator.point.inputs, 2, True, run.seed).moments.std
    return findings, objective.nominal, std, simulator.mesh
