"""The random variables of each flight. A draw keeps its normal scores, while a law may follow a moving parameter."""

import itertools
from collections.abc import Mapping

import numpy as np
from numpy.polynomial import chebyshev

from isfem_cli.arrays import Array
from isfem_cli.case.load import Case
from isfem_cli.case.point import SweepPoint
from isfem_cli.errors import InputError, quoted

_TOLERANCE = 1e-3  # of a variable's range


class Draws:
    """The values of the random variables in each flight, of which the first is the nominal one.

    Laws take no arrays of parameters, so values are interpolated in those that move.
    """

    def __init__(self, case: Case, parameters: Mapping[str, float], ranges: Mapping[str, Array], u: Array) -> None:
        self._ranges, self._tables = ranges, {}
        names = case.names.freeing(ranges)
        centre = {**parameters, **{name: float(ends.mean()) for name, ends in ranges.items()}}
        for name, law in case.file.random.items():
            moving = [each for each in ranges if each in names.used_by(law.given.values())]
            count = 9 if len(moving) == 1 else 4
            nodes, rows = chebyshev.chebpts1(count), []
            for corner in itertools.product(nodes, repeat=len(moving)):
                at = {each: centre[each] + t * np.ptp(ranges[each]) / 2 for each, t in zip(moving, corner, strict=True)}
                point = SweepPoint.of(case, centre | at)
                rows.append(np.append(point.means[name], point.inputs.value(name, u)))
            table = np.reshape(rows, (*[count] * len(moving), -1))
            for _ in moving:
                table = np.moveaxis(
                    np.tensordot(np.linalg.inv(chebyshev.chebvander(nodes, count - 1)), table, axes=1), 0, -2
                )
            self._tables[name] = moving, table
            for share in (0.013, 0.41, 0.97) if moving else ():
                at = {each: ranges[each][0] + share * np.ptp(ranges[each]) for each in moving}
                exact = SweepPoint.of(case, centre | at).inputs.value(name, u)
                error = self.value(name, slice(1, None), {each: np.asarray(x) for each, x in at.items()}) - exact
                if np.abs(error).max() > _TOLERANCE * np.ptp(rows):
                    raise InputError(
                        f"the law of `{name}` changes too abruptly with {quoted(moving)} to be followed in flight",
                        f"random.{name}",
                        "give it a fixed law, and scale or shift it by a formula in [parameters]",
                    )

    def follows(self, name: str) -> list[str]:
        """The moving parameters in this variable's law."""
        return self._tables[name][0]

    def value(self, name: str, flights: Array | slice, moving: Mapping[str, Array]) -> Array:
        parameters, table = self._tables[name]
        values = table[..., flights]
        for each in parameters:
            t = (moving[each] - self._ranges[each].mean()) / (np.ptp(self._ranges[each]) / 2)
            values = chebyshev.chebval(t, values, tensor=False)
        return values
