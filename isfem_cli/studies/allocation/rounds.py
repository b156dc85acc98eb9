"""Propose on stand-ins, verify on the true model, and go again from there until both agree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from isfem_cli.arrays import Array
from isfem_cli.case.specifications import Risk
from isfem_cli.cautions import Kind
from isfem_cli.errors import IsfemError
from isfem_cli.running.run import Run
from isfem_cli.studies.allocation.analysis import Analysis, analysed
from isfem_cli.studies.allocation.causes import unattainable, unconfirmed
from isfem_cli.studies.allocation.choices import Choices
from isfem_cli.studies.allocation.clearance import buildable
from isfem_cli.studies.allocation.rounding import rounded_sets
from isfem_cli.studies.allocation.search import Search

_MOST_ROUNDS, _MOST_CAPS = 8, 6
_CUT_OFF = 0.01  # of the parts that a specification lets fail, the share that one cut tail may be
_EXCEEDED = 1e-4
# On a formula model, and on a dear one. The share of its room that an output's limits and a failure leave unused, for
# the noise of the verification; and the saving that is worth another, as that of widening all by such a share.
_MARGINS = {False: (1e-6, 7e-4), True: (1.5e-3, 8e-3)}
_WORTH = {False: 2e-3, True: 1e-2}


@dataclass(frozen=True)
class Outcome:
    """The analyses of the tolerances as they are, as proposed and as rounded."""

    before: Analysis
    proposed: Analysis
    rounded: Analysis | None
    upper: Array  # the bounds, where the model has lowered them
    analyses: int


class Rounds:
    """One allocation, from the first analysis to the last."""

    def __init__(self, choices: Choices, parameters: Sequence[Mapping[str, float]], run: Run) -> None:
        self._choices, self._parameters, self._run = choices, parameters, run
        self._dear, self._upper = choices.case.is_dear, choices.upper.copy()
        self._watched: set[tuple[str, int]] = set()
        self._count = 0
        self._before = self._analysed(np.zeros(len(choices.each)), "as they are")
        asked = {name: each.asked for name, each in self._before.results[0].findings.specification.items()}
        self._margins = {name: _MARGINS[self._dear][isinstance(each, Risk)] for name, each in asked.items()}
        shares = (each.pf if isinstance(each, Risk) else ndtr(-3 * each.cpk) for each in asked.values())
        self._allowed_cut = _CUT_OFF * min(*shares, 1e-3)

    def outcome(self) -> Outcome:
        choices, last = self._choices, self._before
        within = (choices.lower <= 0).all() and (choices.upper >= 0).all()
        best = last if last.passes and within else None
        for _ in range(_MOST_ROUNDS):
            x, search = self._proposal(last, best)
            if best and not self._saves(x, best.x):
                break
            try:
                anchor, last = last, self._analysed(x, "that are proposed")
            except IsfemError:
                if not (loosened := x > last.x + 0.01).any():
                    raise
                self._upper[loosened] = np.maximum((x + last.x) / 2, choices.lower)[loosened]
                continue
            if last.passes:
                best = last
            elif anchor is not self._before:  # the first stand-in is read far from where it was made
                self._widen_margins(last)
        else:
            if not best:
                raise unconfirmed(last, _MOST_ROUNDS)
            self._run.warn(Kind.DESIGN, "the search has not settled: these tolerances pass, but cheaper ones may too")
        return Outcome(self._before, best, self._rounded(best, search), self._upper, self._count)

    def _analysed(self, x: Array, which: str) -> Analysis:
        self._count += 1
        with self._run.doing(f"analysing the tolerances {which}"):
            return analysed(x, self._choices.case_at(x), self._parameters, self._run)

    def _proposal(self, anchor: Analysis, best: Analysis | None) -> tuple[Array, Search]:
        choices = self._choices
        with self._run.timed("search"), self._run.doing("searching for the cheapest tolerances"):
            search = Search(choices, anchor, self._margins, self._watched)
            if anchor is self._before:
                self._upper = search.defined_up_to(self._upper)
            for _ in range(_MOST_CAPS):
                wanted = search.cheapest(self._upper)
                safe = np.maximum(anchor.x, choices.lower)
                x = buildable(choices, wanted, safe, self._allowed_cut, self._parameters, self._run)
                self._upper = np.where(x < wanted, x, self._upper)
                if (x == wanted).all():
                    break
            if search.last_budget(wanted).max() <= _EXCEEDED:
                return x, search
            if not best:
                raise unattainable(choices, anchor, search, x)
        return best.x, search

    def _saves(self, x: Array, against: Array) -> bool:
        costs = self._choices.costs
        widening = np.abs(costs(against) - costs(np.maximum(against - 0.01, self._choices.lower))).sum() / 0.01
        return bool(costs(against).sum() - costs(x).sum() > _WORTH[self._dear] * widening)

    def _widen_margins(self, failed: Analysis) -> None:
        for name, margin in self._margins.items():
            if not failed.judgement(name, failed.ranked(name)[0]).passes:
                self._margins[name] = max(3 * margin, 3e-4)

    def _rounded(self, best: Analysis, search: Search) -> Analysis | None:
        for x in rounded_sets(self._choices, best.x, self._upper, search):
            known = (each for each in (best, self._before) if np.abs(each.x - x).max() < 1e-9)
            try:
                found = next(known, None) or self._analysed(x, "as they are rounded")
            except IsfemError:
                continue
            if found.passes:
                return found
        self._run.warn(Kind.DESIGN, "no rounded tolerances near those that are proposed pass, so none are given")
        return None
