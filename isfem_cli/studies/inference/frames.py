"""The laws on which a point's model is built, which need not be the priors, and the way from the one to the other.

A model cuts a law's unphysical tail off, and its mesh and expansion serve only where its laws put their draws. For a
posterior in a prior's far tail, the model is built again on laws that have been moved there.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.laws import Law, Lognormal, Normal
from isfem_cli.posterior.peaks import Peak

_FAR = 3.0  # standard normals of the model's law; it may be cut off from 3.7
_REACH = 40.0
_NARROWEST = 0.3

# For some variables' places, the centre and the std of their normal scores.
Moves = Mapping[int, tuple[float, float]]


@dataclass(frozen=True)
class Moved(Law):
    """A law whose normal score has another centre and spread."""

    parent: Law
    centre: float
    spread: float

    @property
    def logarithmic(self) -> bool:
        return self.parent.logarithmic

    @property
    def positive(self) -> bool:
        return self.parent.positive

    def from_normal(self, u: Array) -> Array:
        return self.parent.from_normal(np.clip(self.centre + self.spread * u, -37, 37))

    def to_normal(self, x: Array) -> Array:
        return (self.parent.to_normal(x) - self.centre) / self.spread


def _moved(law: Law, centre: float, spread: float) -> Law:
    if isinstance(law, Normal):
        return Normal(law.centre + law.spread * centre, law.spread * spread)
    if isinstance(law, Lognormal):
        return Lognormal(law.log_mean + law.log_std * centre, law.log_std * spread)
    return Moved(law, centre, spread)


def recentred(point: SweepPoint, moves: Moves) -> SweepPoint:
    if not moves:
        return point
    laws = [_moved(law, *moves[place]) if place in moves else law for place, law in enumerate(point.inputs.laws)]
    means = {point.inputs.names[place]: float(laws[place].from_normal(np.zeros(()))) for place in moves}
    return replace(point, inputs=replace(point.inputs, laws=laws), means={**point.means, **means}, laws=None)


def can_recentre(point: SweepPoint, moves: Moves) -> bool:
    """Not where a formula rests on the laws themselves, as `nominal` does."""
    names, fixed = point.names, point.case.law_parameters
    along = {*names.moved, *names.reduced}
    fitted = any(place in point.inputs.fits for place in moves)
    return not (fitted or along.intersection(fixed) or "nominal" in names.calls_in(point.asked))


def carried_over(prior: RandomInputs, own: RandomInputs, u: Array) -> Array:
    """The draws at which the model's `own` laws give the values that the priors give at u."""
    differing = [place for place, law in enumerate(prior.laws) if law != own.laws[place] and place not in prior.fits]
    if not differing:
        return u
    scores = u @ prior.mixing.T
    for place in differing:
        with np.errstate(all="ignore"):
            scores[:, place] = own.laws[place].to_normal(prior.laws[place].from_normal(scores[:, place]))
    return np.clip(scores, -_REACH, _REACH) @ np.linalg.inv(prior.mixing).T


def wanted_moves(
    prior: RandomInputs,
    meshed: Sequence[int],
    dimensions: Sequence[int],
    peaks: Sequence[Peak],
    moves: Moves,
    cut_off: float,
) -> Moves:
    """The present moves, changed for each variable of the mesh whose posterior lies far from its model's law.

    `cut_off` is the probability, under those laws, of the draws that the model follows only in part.
    """
    masses, mixing = np.exp([each.log_mass - peaks[0].log_mass for each in peaks]), prior.mixing[:, list(dimensions)]
    scores, laws = np.array([mixing @ each.u for each in peaks]), [each.gaussian() for each in peaks]
    centres = np.average(scores, axis=0, weights=masses)
    within = np.array([((mixing @ each.axes.T * each.stds) ** 2).sum(axis=1) for each in laws])
    stds = np.sqrt(np.average(within + (scores - centres) ** 2, axis=0, weights=masses))
    wanted = dict(moves)
    for place in meshed:
        (before, spread), centre, law = moves.get(place, (0.0, 1.0)), float(centres[place]), prior.laws[place]
        old, here, beyond = law.from_normal(np.array([before, centre, centre + 3 * np.sign(centre - before)]))
        at_its_end = abs(beyond - here) <= 0.05 * min(abs(here - old), abs(here))  # a bounded law's, which is served
        shift = abs(centre - before) / spread
        reaches_cut = shift > 1 and shift + _FAR * stds[place] / spread > -ndtri(cut_off)
        if (shift > _FAR or reaches_cut) and not at_its_end:
            spread = float(np.clip(2 * stds[place], _NARROWEST, 1))
            # A size that has come near zero must not scatter across it.
            while old * here > 0 and (law.from_normal(centre + spread * np.array([-4.5, 4.5])) / here).min() < 0.3:
                spread *= 0.7
            wanted[place] = centre, spread
    return wanted
