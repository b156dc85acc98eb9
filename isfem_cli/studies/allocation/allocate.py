"""The study of `isfem allocate`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isfem_cli.case.load import Case
from isfem_cli.case.schema import formulas_in
from isfem_cli.cautions import Kind
from isfem_cli.errors import InputError, quoted
from isfem_cli.models.workbench import Workbench
from isfem_cli.studies.allocation.analysis import Analysis
from isfem_cli.studies.allocation.choices import Choice, Choices
from isfem_cli.studies.allocation.rounds import Outcome, Rounds
from isfem_cli.studies.results import PointResult
from isfem_cli.studies.study import Group, Study, Subject, sweep_groups

_ON_A_BOUND = 1e-3


@dataclass(frozen=True)
class Allocate(Study):
    """The study of the cheapest tolerances that pass every specification at every sweep point."""

    command, heading = "allocate", "Tolerances"
    subjects = frozenset({Subject.SCATTER, Subject.SWEEP})

    def groups(self, bench: Workbench) -> list[Group]:
        """One set of tolerances serves the whole sweep, which is therefore one task."""
        if not bench.case.file.specification:
            fix = "add [specification], as in y = { lower = 9.5, upper = 10.1 }"
            raise InputError("the case has no specification for the tolerances to meet", "specification", fix)
        sweep_groups(bench)
        if shared := _shared_parameters(bench.case, Choices(bench.case, bench.parameters)):
            text = f"only the bands change, so {quoted(shared)} will keep the present value in the rest of the case"
            bench.run.warn(Kind.INPUT, text)
        return [Group(0, tuple(range(len(bench.parameters))))]

    def spreads_inside(self, bench: Workbench, groups: object) -> bool:
        return True

    def results(self, bench: Workbench, group: Group) -> Iterator[tuple[int, PointResult]]:
        choices = Choices(bench.case, bench.parameters)
        outcome = Rounds(choices, bench.parameters, bench.run).outcome()
        bench.run.absorb(outcome.proposed.warnings)
        first, *others = outcome.proposed.results
        return enumerate([replace(first, conclusions={"allocation": _allocation(choices, outcome)}), *others])


def _shared_parameters(case: Case, choices: Choices) -> list[str]:
    """Those that set the width of a band that is to be chosen, and something else besides."""
    bands = [case.file.random[each.members[0]].tolerance or [] for each in choices.each]
    widths = {name for band in bands for each in band[1:] for name in each.names if name not in band[0].names}
    own = {formula for band in bands for formula in band}
    others = (x for key, x in formulas_in(case.file) if x not in own and not key.startswith(("design.", "parameters.")))
    return sorted(widths.intersection(case.names.used_by(x for x in others if not x.key.endswith("_bounds"))))


def _allocation(choices: Choices, outcome: Outcome) -> dict[str, Any]:
    stages = {"before": outcome.before, "proposed": outcome.proposed, "rounded": outcome.rounded}
    bands = {each.name: _band(each, place, outcome) for place, each in enumerate(choices.each)}
    totals = [each and float(choices.costs(each.x).sum()) for each in stages.values()]
    return {
        **dict(zip(("cost_before", "cost", "cost_rounded"), totals, strict=True)),
        "tolerances": {name: band["proposed"] for name, band in bands.items()},
        "bands": bands,
        "specifications": {
            name: {stage: each and _at_worst(each, name) for stage, each in stages.items()}
            for name in choices.case.file.specification
        },
        "analyses": outcome.analyses,
    }


def _band(choice: Choice, place: int, outcome: Outcome) -> dict[str, Any]:
    found: dict[str, Any] = {"centre": choice.centre, "count": len(choice.members)}
    stages = ("before", "_before", outcome.before), ("proposed", "", outcome.proposed)
    for stage, ending, analysis in (*stages, ("rounded", "_rounded", outcome.rounded)):
        found |= dict.fromkeys([stage, f"written{ending}", f"cost{ending}"])
        if analysis:
            x = analysis.x[place : place + 1]
            found[stage] = float(f"{choice.half * np.exp(x[0]):.12g}")
            found |= {f"written{ending}": choice.written(x[0]), f"cost{ending}": float(choice.cost(x)[0])}
    bounds = {"tightest": choice.lowest, "widest": choice.highest, "model": outcome.upper[place]}
    reached = (name for name, bound in bounds.items() if abs(outcome.proposed.x[place] - bound) < _ON_A_BOUND)
    return found | {"bound": next(reached, None)}


def _at_worst(analysis: Analysis, name: str) -> dict[str, Any]:
    judgement = analysis.judgement(name, analysis.ranked(name)[0])
    estimate = judgement.failure.estimate
    return {"ppm": estimate and 1e6 * estimate.pf, "cpk": judgement.cpk, "passes": judgement.passes}
