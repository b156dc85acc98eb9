"""An inference from its first mesh to its results: build the model, move it to the data, sample, and sum up."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from isfem_cli.case.load import Case
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.scope import Scope
from isfem_cli.cautions import Kind
from isfem_cli.errors import IsfemError, NumericalError, quoted
from isfem_cli.posterior.peaks import Peak
from isfem_cli.posterior.sampling import Posterior
from isfem_cli.running.run import Run
from isfem_cli.studies.inference.forward import Forward, Parameters
from isfem_cli.studies.inference.frames import Moves, can_recentre, wanted_moves
from isfem_cli.studies.inference.goodness import goodness, require_explained
from isfem_cli.studies.inference.inversion import Inversion
from isfem_cli.studies.inference.likelihood import Data
from isfem_cli.studies.inference.marginals import marginals
from isfem_cli.studies.inference.predictions import findings_after
from isfem_cli.studies.results import Findings, PointResult

_MESH_IN_NOISE, _FINEST_MESH = 0.15, 2e-5  # the mesh's tolerance against the noise of all data together, and its least
_MOST_MOVES = 4
_FEW_DRAWS = 400  # effective ones, which give a mean to a twentieth of its std
_WIDER = 1.15


def inferred(case: Case, sweep: Sequence[Parameters], run: Run) -> list[PointResult]:
    data, first = Data(case), SweepPoint.of(case, sweep[0])
    places, slack = [*sweep, *data.places], _slack(case, data)
    inversion = Inversion(data, Forward(case, places, run, slack, {}, studied=len(sweep)), run)
    before = [findings for each in sweep if (findings := inversion.forward.at(each).before)]
    with run.timed("inference"):
        inversion = _moved_to_data(inversion, first, places, slack)
        require_explained(inversion)
        posterior = inversion.posterior()
        draws = inversion.filled(posterior.draws)
        variables, joint = marginals(inversion, posterior, first, draws)
        summary = _sampling(inversion, posterior) | joint | goodness(inversion, posterior)
        stations = [inversion.forward.at(each) for each in sweep]
        after = findings_after(inversion, posterior, draws, stations, before)
    moving = {name: value for name, value in sweep[0].items() if name in case.law_parameters}
    solves = sum(each.simulator.solves for each in inversion.forward.stations) if case.is_dear else None
    summary |= {"true_solves": solves, "laws_at": moving, "prior": list(map(_in_brief, before))}
    results = [PointResult(x, own.simulator.mesh, found) for x, own, found in zip(sweep, stations, after, strict=True)]
    return [replace(results[0], conclusions={"posterior": variables, "inference": summary}), *results[1:]]


def _slack(case: Case, data: Data) -> float:
    """The factor on the mesh's tolerance that makes its error small against the noise."""
    if not case.file.model:
        return 1.0
    wanted = max(_MESH_IN_NOISE / (float(np.linalg.norm(data.means / data.stds)) or 1), _FINEST_MESH)
    return min(wanted / Scope(case.names, {}).positive(case.file.mesh.tolerance), 1.0)


def _moved_to_data(inversion: Inversion, first: SweepPoint, places: Sequence[Parameters], slack: float) -> Inversion:
    """A field model whose posterior lies in a prior's far tail is meshed and expanded again there."""
    moves: Moves = {}
    case, run = first.case, inversion.run
    for left in reversed(range(_MOST_MOVES + 1)):
        with run.doing("fitting the data"):
            inversion.search()
        meshed = [j for j in inversion.forward.simulated if case.file.model and j < len(first.means)]
        cut_off = max(each.simulator.cut_off for each in inversion.forward.stations)
        wanted = wanted_moves(first.inputs, meshed, inversion.dimensions, inversion.peaks, moves, cut_off)
        if wanted == moves:
            break
        names = first.inputs.names_of(j for j in wanted if wanted[j] != moves.get(j))
        try:
            if not (left and can_recentre(first, wanted)):
                raise NumericalError("the model cannot be built again there")
            forward = Forward(case, places, run, slack, moves := wanted)
        except IsfemError as error:
            require_explained(inversion)
            message = f"the data take {quoted(names)} into the far tail of its prior, and {error.message}"
            raise NumericalError(message, f"random.{names[0]}", "centre the prior nearer the data") from None
        inversion = Inversion(inversion.data, forward, run)
    return inversion


def _sampling(inversion: Inversion, posterior: Posterior) -> dict[str, Any]:
    size, run = posterior.effective_size, inversion.run
    if size < _FEW_DRAWS:
        text = f"the sampler mixes slowly, and its draws count as only {size:.0f}: modes' weights and tails are rough"
        run.warn(Kind.SAMPLING, text)
    summary = {"effective_sample_size": size, "draws": len(posterior.draws), "model_error": None}
    if not (inversion.is_dear or inversion.mesh.any()):
        return summary
    mesh, expansion = float(np.linalg.norm(inversion.mesh)), float(np.linalg.norm(inversion.expansion))
    widening = _widening(inversion, posterior.peaks[0])
    if widening > _WIDER:
        kind, cause = (Kind.MESH, "mesh") if mesh > expansion else (Kind.EXPANSION, "expansion")
        text = (
            f"the {cause}'s error is {max(mesh, expansion):.2g} times the noise; it is carried, and makes the posterior"
        )
        run.warn(kind, f"{text} up to {widening:.2g} times wider than the data alone would")
    if inversion.missed:
        text = "the expansion could not be made to agree with the true model where the posterior lies"
        raise NumericalError(text, "measured", "narrow the priors about the data, or give the noise a larger `std`")
    return summary | {"model_error": {"mesh": mesh, "expansion": expansion, "widening": widening}}


def _widening(inversion: Inversion, peak: Peak) -> float:
    """The largest factor by which the carried errors raise a variable's std, by Laplace's approximation."""
    laws = [
        Peak.at(each, peak.u).gaussian() for each in (inversion.target, inversion.target_of(inversion.forward.cheap))
    ]
    carried, bare = (np.linalg.norm(each.axes.T * each.stds, axis=1) for each in laws)
    return float((carried / bare).max())


def _in_brief(findings: Findings) -> dict[str, Any]:
    moments = {name: each.statistics.moments for name, each in findings.outputs.items() if each.statistics}
    estimates = {name: (each.estimate, each.bounds) for name, each in findings.failures.items() if each.estimate}
    return {
        "outputs": {name: {"mean": each.mean, "std": each.std} for name, each in moments.items()},
        "failures": {
            name: {"pf": x.pf, "pf_bounds": bounds, "beta": x.beta} for name, (x, bounds) in estimates.items()
        },
    }
