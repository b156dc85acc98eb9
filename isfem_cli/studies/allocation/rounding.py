"""Tolerances as a drawing would have them."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.design.separable import cheapest_of
from isfem_cli.studies.allocation.choices import Choice, Choices
from isfem_cli.studies.allocation.search import Search

_FIGURES = np.array([1, 1.2, 1.5, 1.8, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 7, 8, 9])
_SAME = 1e-9
_MOST_CUTS = 4


def rounded_sets(choices: Choices, x: Array, upper: Array, search: Search) -> list[Array]:
    """To be tried in turn: the cheapest that passes on the stand-ins, all rounded down, and one figure further."""
    options = [_options(*each) for each in zip(choices.each, x, upper, strict=True)]
    costs, budget = [each.cost for each in choices.each], search.last_budget
    for _ in range(_MOST_CUTS):
        best = cheapest_of(costs, budget, options)
        if all((reach <= room).all() for _, room, reach in search.readings(best)):
            break
        if not (there := search.budget(best)).finite:
            break
        budget = budget.joined(there)  # the figures lie too far apart for one linearisation
    below = [own[own <= at + _SAME] for own, at in zip(options, x, strict=True)]
    sets = [best, np.array([each[-1] for each in below]), np.array([each[0] for each in below])]
    return list({each.tobytes(): each for each in sets}.values())


def _options(choice: Choice, x: float, highest: float) -> Array:
    """The two round figures on either side. Its tightest bound counts as one, and so does what the drawing has now."""
    decade = np.floor(np.log10(choice.figure * np.exp(x)))
    figures = np.log(np.outer(10 ** (decade + np.arange(-1, 2)), _FIGURES).ravel() / choice.figure)
    figures = np.unique(np.append(np.where(np.abs(figures) < _SAME, 0, figures), 0))
    figures = figures[(figures >= choice.lowest - _SAME) & (figures <= highest + _SAME)]
    below, above = figures[figures <= x + _SAME][-2:], figures[figures > x + _SAME][:2]
    return np.concatenate([below if len(below) else [choice.lowest], above])
