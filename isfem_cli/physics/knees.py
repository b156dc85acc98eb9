"""How near the magnets that are given by their curves come to their knees, and the chance that a draw passes one."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.special import ndtr, ndtri

from isfem_cli.arrays import Array
from isfem_cli.cautions import Caution, Kind
from isfem_cli.chaos.escape import axes
from isfem_cli.errors import NumericalError
from isfem_cli.galerkin.analysis import Analysis
from isfem_cli.physics.magnetics import Physics
from isfem_cli.physics.patches import bare_form, magnet_patch

_SHARE = 0.01  # of a magnet's volume that must pass; at a corner, some always would
_FARTHEST = 6.5  # standard deviations
_FOLLOWED = 3  # ways to the knee that true solves follow, for each material
_NOTABLE = 1e-4
_DRAWS = 4000


@dataclass(frozen=True)
class Knee:
    """The magnets of one material against the knee of its curve. Fields are in A/m, along the magnetisation."""

    material: str
    knee: float
    field: float  # at the inputs' means: the least H in any of them, but for the worst hundredth of its volume
    chance: float | None  # that this passes the knee; 0 if below 10⁻¹⁰, and None where nothing is drawn


class _Margins:
    """How far each of some magnets is from its knee, in A/m, but for its worst part."""

    def __init__(self, physics: Physics, regions: Sequence[int]) -> None:
        forms = (bare_form(physics.space, physics.mesh.elements_of([region])) for region in regions)
        self._patches = [magnet_patch(form, physics.device, each) for form, each in zip(forms, regions, strict=True)]
        self._motion = physics.integrals.motion

    def __call__(self, x: Array, draw: Array | None) -> Array:
        patches, found = self._patches, []
        if self._motion and draw is not None:
            points = self._motion.morph.points(self._motion.amplitudes(draw[None])[:, 0])
            patches = [each.moved_to(points) for each in patches]
        for h, volume in (each.working_points(x, each.settings(draw)) for each in patches):
            order = np.argsort(h)
            found.append(np.interp(_SHARE * volume.sum(), np.cumsum(volume[order]) - volume[order] / 2, h[order]))
        return np.array(found) - patches[0].curve.knee


def knees(physics: Physics, analysis: Analysis, medians: Array | None, dimensions: Sequence[int]) -> list[Knee]:
    """At the position where each is worst. The chance is over `dimensions` of the draw, about its `medians`."""
    by_material: dict[str, list[int]] = {}
    for region in np.unique(physics.mesh.region).tolist():
        if (medium := physics.device.media[region]).demagnetisation:
            by_material.setdefault(medium.written_name, []).append(region)
    found = []
    for name, regions in by_material.items():
        curve, margins = physics.device.media[regions[0]].demagnetisation, _Margins(physics, regions)
        assert curve
        nominal = [margins(analysis.solution(each), None).min() for each in range(analysis.system.positions)]
        position, chance = int(np.argmin(nominal)), None
        if medians is not None and dimensions:
            chance = _chance(analysis, position, margins, medians, dimensions)
        found.append(Knee(name, curve.knee, curve.knee + float(nominal[position]), chance))
    return found


def worst_of(found: Iterable[Knee]) -> list[Knee]:
    """For each material."""
    return list({each.material: each for each in sorted(found, key=lambda x: (x.chance or 0, -x.field))}.values())


def cautions_of(found: Iterable[Knee]) -> Iterator[Caution]:
    for each in found:
        if each.field < each.knee or (each.chance or 0) > _NOTABLE:
            yield Caution(
                Kind.KNEE,
                f"{'at the means' if each.field < each.knee else 'in some draws'}, `{each.material}` is driven past "
                f"the straight part of its curve, which ends at {each.knee / 1e3:.4g} kA/m: a real magnet would stay "
                "weaker afterwards, and the model's does not",
            )


def _chance(
    analysis: Analysis,
    position: int,
    margins: _Margins,
    medians: Array,
    dimensions: Sequence[int],
) -> float:
    """To first order: each magnet passes beyond a plane in the normal variables, whose distance true solves find.

    Where a variable harms it either way, as an offset from the middle does, there is a second plane.
    """
    state, u = analysis.state([position], medians), medians + 2 * axes(analysis.system.inputs, dimensions)
    x = state.solutions[0]
    middle = margins(x, medians)
    losses = np.zeros((len(u), len(middle)))
    for draw, step in analysis.steps(position, state, u):
        losses[draw] = (middle - margins(x + step, u[draw])) / 2
    up, down = np.maximum(losses, 0).reshape(2, len(dimensions), -1)
    steepest, both = np.where(up >= down, up, -down), np.minimum(up, down) > 0
    ways = np.hstack([steepest, np.where(both, np.where(up >= down, -down, up), steepest)[:, both.any(axis=0)]]).T
    magnets = np.append(np.arange(len(middle)), np.flatnonzero(both.any(axis=0)))
    slopes = np.linalg.norm(ways, axis=1) + 1e-300
    ways, betas = ways / slopes[:, None], middle[magnets] / slopes

    def along(way: int, distance: float) -> float:
        draw = medians + analysis.system.inputs.embed(dimensions, distance * ways[[way]])[0]
        return float(margins(analysis.solution_in(position, draw), draw)[magnets[way]])

    nearest, ratio = np.argsort(betas), 1.0
    for way in nearest[:_FOLLOWED].tolist():
        if 1e-3 < abs(betas[way]) < 3 * _FARTHEST:
            ratio = _root(cache(partial(along, way)), betas[way]) / betas[way]
            betas[way] *= ratio
    betas[nearest[_FOLLOWED:]] *= ratio if np.isfinite(ratio) else 1
    return _beyond_any(ways, betas) if betas.min() < _FARTHEST else 0.0


def _root(margin: Callable[[float], float], guess: float) -> float:
    """The distance from the medians at which it changes sign, on the side of the guess. It may be infinite."""
    from scipy.optimize import brentq  # slow to import

    side, near = np.sign(guess), 0.0
    try:
        for far in side * np.unique(np.minimum([1.1 * abs(guess), 1.6 * abs(guess), _FARTHEST], _FARTHEST)):
            if side * margin(far) <= 0:
                return float(brentq(margin, near, far, xtol=2e-3))
            near = far
    except NumericalError:  # a draw so far out may have no solution
        return guess
    return float(side * np.inf)


def _beyond_any(ways: Array, betas: Array) -> float:
    """The chance that a normal draw lies beyond any of these planes: by draws beyond each one in turn."""
    chances, rng = ndtr(-betas), np.random.default_rng(0)
    if chances.max() in (0, 1):
        return float(chances.max())
    own = rng.choice(len(betas), _DRAWS, p=chances / chances.sum())
    u = rng.standard_normal((_DRAWS, ways.shape[1]))
    u += (-ndtri(rng.random(_DRAWS) * chances[own]) - (u * ways[own]).sum(axis=1))[:, None] * ways[own]
    return float(min(chances.sum() * np.mean(1 / np.maximum((u @ ways.T >= betas).sum(axis=1), 1)), 1))
