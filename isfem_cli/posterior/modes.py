"""The separate modes of a posterior: which peaks a valley divides, and which draws belong to each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.posterior.mixture import Gaussian
from isfem_cli.posterior.peaks import Peak, climbed
from isfem_cli.posterior.sampling import Posterior
from isfem_cli.posterior.target import Target

_VALLEY = 1.0  # in log density, below the lower of two peaks
_NEIGHBOURS, _PLANES = 3, 9
_FOLLOWED = 400  # draws, that are followed up to their peak
_UNSEEN = 14.0  # in log mass: so light a peak holds no draw
_LEAST_DRAWS = 10


@dataclass(frozen=True)
class Mode:
    """A part of the posterior that a valley divides from the rest."""

    peak: Peak
    members: Array  # for each draw, whether it belongs


def modes_of(posterior: Posterior) -> list[Mode]:
    """The heaviest first."""
    target, draws = posterior.target, posterior.draws
    peaks = [each for each in posterior.peaks if each.log_mass > posterior.peaks[0].log_mass - _UNSEEN]
    peaks.sort(key=lambda each: -each.log_density)
    summits = _summits(target, peaks)
    if not summits.any():
        return [Mode(peaks[0], np.ones(len(draws), dtype=bool))]
    followed = posterior.some(_FOLLOWED)
    tops = climbed(target, followed)[0]
    reached = np.argmin([each.gaussian().distances(tops) for each in peaks], axis=0)
    known, labels = np.vstack([followed, *(each.u for each in peaks)]), np.append(summits[reached], summits)
    labels = labels[_nearest(draws, known, labels)]
    modes = [Mode(peaks[summit], labels == summit) for summit in np.unique(labels)]
    return sorted((each for each in modes if each.members.sum() >= _LEAST_DRAWS), key=lambda each: -each.members.sum())


def _summits(target: Target, peaks: Sequence[Peak]) -> Array:
    """For each peak, from the highest down, the highest that it joins without a valley."""
    summits, u = np.arange(len(peaks)), np.array([each.u for each in peaks])
    nearest = [np.argsort(((u[:own] - u[own]) ** 2).sum(axis=1))[:_NEIGHBOURS] for own in range(len(peaks))]
    pairs = [(own, int(higher)) for own in range(len(peaks)) for higher in nearest[own]]
    if not pairs:
        return summits
    # Every way between two peaks crosses each plane between them, so none is higher than the lowest plane's best.
    fractions = np.linspace(0, 1, _PLANES + 2)[1:-1, None]
    starts = np.vstack([u[own] + fractions * (u[higher] - u[own]) for own, higher in pairs])
    normals = np.repeat([_across(peaks[own], peaks[higher]) for own, higher in pairs], _PLANES, axis=0)
    passes = climbed(target, starts, normals)[1].reshape(-1, _PLANES).min(axis=1)
    for (own, higher), height in zip(pairs, passes, strict=True):
        if summits[own] == own and height > peaks[own].log_density - _VALLEY:
            summits[own] = summits[higher]
    return summits


def _across(first: Peak, second: Peak) -> Array:
    """The unit normal of the planes that best divide two peaks, by their precisions."""
    gap = second.u - first.u
    normal = sum((each.axes @ gap * (1 + each.stiffness**2)) @ each.axes for each in (first, second))
    return normal / np.linalg.norm(normal)


def _nearest(draws: Array, known: Array, labels: Array) -> Array:
    """For each draw, the nearest known one. Lengths count against the scatter within the modes."""
    centres = {label: known[labels == label].mean(axis=0) for label in np.unique(labels)}
    scatter = Gaussian.of(known - np.array([centres[label] for label in labels]))
    scale = scatter.axes.T / np.maximum(scatter.stds, 1e-6 * known.std(axis=0).max())
    middle = known.mean(axis=0)
    known = (known - middle) @ scale
    pieces = np.array_split((draws - middle) @ scale, len(draws) // 2000 + 1)
    return np.concatenate([((known**2).sum(axis=1) - 2 * each @ known.T).argmin(axis=1) for each in pieces])
