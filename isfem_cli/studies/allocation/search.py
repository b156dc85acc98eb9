"""The cheapest tolerances on the stand-ins of one analysis, by a sequence of problems that are linear in variances."""

from collections.abc import Iterator, Mapping

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.specifications import Risk
from isfem_cli.design.separable import Budget, cheapest
from isfem_cli.models.model import Model
from isfem_cli.studies.allocation.analysis import Analysis
from isfem_cli.studies.allocation.choices import Choices
from isfem_cli.studies.allocation.gauges import CpkGauge, Gauge, RiskGauge

# All in the logarithm of a tolerance.
_DIFFERENCE, _LONGEST_STEP, _SETTLED, _FAR = 0.005, np.log(10), 0.003, 0.3
_MOST_STEPS, _MOST_REDRAWS, _MOST_CUTS = 40, 5, 8
_WATCHED = 4  # for each specification: so many of its worst sweep points, and as many spread along the sweep
_FARTHEST = np.array([[-6.0], [6.0]])  # normal scores, out to which a model must be defined


class Search:
    """The search from one analysis, its anchor.

    `margins` holds for each specification the share by which its reach is to stay short of its room.
    """

    last_budget: Budget

    def __init__(self, choices: Choices, anchor: Analysis, margins: Mapping[str, float], watched: set) -> None:
        """`watched` are the specifications and points that earlier searches have gauged. This one's are added."""
        self._choices, self._anchor, self._margins = choices, anchor, margins
        for name in choices.case.file.specification:
            spread = np.linspace(0, len(anchor.results) - 1, _WATCHED).round().astype(int).tolist()
            watched |= {(name, index) for index in (*anchor.ranked(name)[:_WATCHED], *spread)}
        self._points = sorted({index for _, index in watched})
        models = self._models(anchor.x)
        with np.errstate(all="ignore"):
            self.gauges = [self._gauge(name, index, models[index]) for name, index in sorted(watched)]
        names = anchor.stand_ins[0].point.inputs.names
        self._columns = [[names.index(member) for member in each.members] for each in choices.each]
        self._drawn_at = [anchor.x]

    def _gauge(self, name: str, index: int, model: Model) -> Gauge:
        asked, findings = self._anchor.judgement(name, index).asked, self._anchor.results[index].findings
        if isinstance(asked, Risk):
            return RiskGauge(name, index, asked, model, findings)
        return CpkGauge(name, index, asked, model, findings)

    def _models(self, x: Array) -> dict[int, Model]:
        case = self._choices.case_at(x)
        return {index: self._anchor.stand_ins[index].at(case) for index in self._points}

    def readings(self, x: Array) -> Iterator[tuple[Gauge, Array, Array]]:
        """Each gauge, with its rooms and its reaches."""
        models = self._models(x)
        for gauge in self.gauges:
            with np.errstate(all="ignore"):
                room, reach = gauge(models[gauge.index])
            yield gauge, room, reach * (1 + self._margins[gauge.name])

    def _squares(self, x: Array) -> Array:
        """(2, constraints): the rooms and the reaches, squared, with their signs."""
        both = np.hstack([[room, reach] for _, room, reach in self.readings(x)])
        return both * np.abs(both)

    def budget(self, x: Array) -> Budget:
        if np.abs(x - self._drawn_at[-1]).max() > _FAR and len(self._drawn_at) <= _MOST_REDRAWS:
            self._drawn_at.append(x)
            models = self._models(x)
            with np.errstate(all="ignore"):
                for gauge in self.gauges:
                    gauge.redraw(models[gauge.index])
        squares = self._squares(x)
        scales = np.abs(squares).sum(axis=0) + 1e-300
        excess, *nearby = (
            (each[1] - each[0]) / scales
            for each in (squares, *(self._squares(x - step) for step in _DIFFERENCE * np.eye(len(x))))
        )
        return Budget(x, excess, (np.array(nearby) - excess).T / np.expm1(-2 * _DIFFERENCE), scales)

    def cheapest(self, upper: Array) -> Array:
        """If nothing within the bounds passes, what comes nearest, which exceeds the `last_budget`."""
        lower, costs = self._choices.lower, [each.cost for each in self._choices.each]
        x = np.clip(self._anchor.x, lower, upper)
        limits, step, earlier = np.full(len(x), _LONGEST_STEP), np.zeros(len(x)), list[Budget]()
        for _ in range(_MOST_STEPS):
            budget = self.budget(x)
            if not budget.finite:
                if not earlier and (x == lower).all():
                    break
                step, limits = step / 2, limits / (2 if earlier else 1)
                x = x - step if earlier else np.maximum(x - np.log(2), lower)
                continue
            with_cuts, earlier = budget.with_cuts(earlier[-_MOST_CUTS:]), [*earlier, budget]
            following = cheapest(costs, with_cuts, np.maximum(x - limits, lower), np.minimum(x + limits, upper))
            turned = (following - x) * step < 0
            limits = np.where(turned, limits / 2, np.minimum(1.2 * limits, _LONGEST_STEP))
            x, step = following, following - x
            if np.abs(step).max() < _SETTLED:
                break
        self.last_budget = earlier[-1] if earlier else budget
        return x

    def defined_up_to(self, upper: Array) -> Array:
        """These bounds, lowered to where each tolerance alone leaves every specification a value."""
        found = upper.copy()
        for place, lowest in enumerate(self._choices.lower):
            if not self._defined(place, upper[place]) and self._defined(place, lowest):
                low, high = lowest, upper[place]
                while high - low > 0.02:
                    middle = (low + high) / 2
                    low, high = (middle, high) if self._defined(place, middle) else (low, middle)
                found[place] = low
        return found

    def _defined(self, place: int, value: float) -> bool:
        models = self._models(np.where(np.arange(len(self._columns)) == place, value, self._anchor.x))
        for gauge in self.gauges:
            mixing = models[gauge.index].point.inputs.mixing
            u = np.vstack([_FARTHEST * mixing[column] for column in self._columns[place]])
            with np.errstate(all="ignore"):
                if not gauge.defined(models[gauge.index], u):
                    return False
        return True
