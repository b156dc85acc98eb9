"""Separate a coil of random shape into a few fixed ones, its stand-ins: n(x, u) ≈ Σ_q θ_q(u) n_q(x), with Σ θ_q = 1.

Each n is a uniform density of one turn. The stand-ins are the coil itself at the inputs' means and in a few well-chosen
draws, and θ is the best fit to the coil's field, whose energy is ∫ |n̂(k)|² / |k|² d²k by Parseval's theorem. That needs
no mesh, so θ is smooth in u, although a load that slides over a mesh is not; and one θ serves a whole scan.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr
from scipy.special import chdtri

from isfem_cli.arrays import Array
from isfem_cli.chaos.escape import axes
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.geometry.edges import cross, dot

_MOST = 64  # stand-ins for one side of a coil
_PLACES = 4  # positions that are fitted, where the coil does not vary alike at all of them
# Times the coil's width. Steps that are even in log |k| make the energy a plain sum of squares.
_WAVES = (np.geomspace(0.1, 100, 28)[:, None] * np.exp(1j * np.pi * np.arange(24) / 24)).ravel()
_WAVE_WEIGHT = np.log(1000) / 27 / 24
_AT_THE_PART = np.exp(-np.abs(_WAVES) / 3)  # what is left of each wave a third of the width away

# At one position and some draws, the polygons (draws, corners) of one side of a coil.
Outlines = Callable[[int, Array], Sequence[Array]]


@dataclass(frozen=True, eq=False)
class StandIns:
    """The fixed coils that stand in for a random one: the nominal coil, and then those of `draws`."""

    draws: Array  # among the trial draws
    shares: Sequence[RandomFunction]  # θ


def trial_draws(inputs: RandomInputs, dimensions: Sequence[int], left_out: float) -> Array:
    """They fill the ball that holds all but the probability `left_out`."""
    count = len(dimensions)
    reach, random = np.sqrt(chdtri(count, left_out)), np.random.default_rng(0)
    steps = np.linspace(0, 1, 41 if count == 1 else 9)[1:]
    along = np.concatenate([reach * step * axes(inputs, dimensions) for step in steps])
    if count == 1:
        return along
    directions = random.standard_normal((min(100 * count, 600), count))
    radii = reach * np.minimum(random.uniform(0.05, 1.25, len(directions)), 1)
    oblique = directions * (radii / np.linalg.norm(directions, axis=1))[:, None]
    return np.vstack([along, inputs.embed(dimensions, oblique)])


class Spectra:
    """How far a side's spectrum n̂ lies from the nominal one, as a real vector whose square is the field's energy."""

    def __init__(self, nominal: Sequence[Array], width: float) -> None:
        self._centre, self._width = np.concatenate(nominal).mean(), width
        self._nominal = self._spectrum([each[None] for each in nominal])

    def _spectrum(self, polygons: Sequence[Array]) -> Array:
        """By Gauss's theorem, ∫ e^(−ik·x) dA = Σ_edges i (k × e) / |k|² · sinc(k·e / 2) e^(−ik·middle)."""
        total, area = np.zeros((len(polygons[0]), len(_WAVES)), dtype=complex), np.zeros((len(polygons[0]), 1))
        for corners in ((each - self._centre) / self._width for each in polygons):
            for start, end in zip(corners.T[..., None], np.roll(corners, -1, axis=1).T[..., None], strict=True):
                edge, phase = end - start, dot(_WAVES, (start + end) / 2)
                total += cross(_WAVES, edge) * np.sinc(dot(_WAVES, edge) / (2 * np.pi)) * np.exp(-1j * phase)
                area += cross(start, end) / 2
        return total / (area * np.abs(_WAVES) ** 2)

    def __call__(self, polygons: Sequence[Array]) -> Array:
        change = (self._spectrum(polygons) - self._nominal) * np.sqrt(_WAVE_WEIGHT)
        return np.hstack([change.real, change.imag])


def stand_ins(
    outlines: Outlines,
    spectra: dict[int, Spectra],
    trials: Array,
    dimensions: tuple[int, ...],
    tolerance: float,
) -> StandIns | None:
    """`spectra` has each position at which the side varies in a way of its own. None if it would take too many.

    `tolerance` is the mesh's, of which the fit takes a small part.
    """
    positions = list(spectra)
    fitted = [positions[i] for i in np.unique(np.linspace(0, len(positions) - 1, _PLACES).round().astype(int))]

    def changes(u: Array, at: Sequence[int]) -> Array:
        return np.hstack([spectra[position](outlines(position, u)) for position in at]) / np.sqrt(len(at))

    radii = np.linalg.norm(trials, axis=1)
    importance = np.exp(-(radii**2) / (10 + 2 * len(dimensions)))
    tried = changes(trials, fitted)
    weights = _wave_weights(tried / np.maximum(radii, 1)[:, None] * importance[:, None], tolerance)
    tried *= np.tile(weights, len(fitted))
    triangle, order = qr((tried * importance[:, None]).T, mode="r", pivoting=True)
    draws = order[: (np.abs(np.diagonal(triangle)) > 1).sum()]
    if len(draws) >= min(_MOST, len(trials) // 2):
        return None
    fit = np.linalg.pinv(tried[draws])
    mix, fit = tried @ fit, np.tile(weights, len(fitted))[:, None] * fit
    for position in set(positions) - set(fitted):
        true = changes(trials, [position]) * weights
        if (np.linalg.norm(true - mix @ true[draws], axis=1) * importance).max() > 3:
            return None

    def shares(u: Array) -> Array:
        _, first, same = np.unique(u[:, list(dimensions)], axis=0, return_index=True, return_inverse=True)
        others = np.vstack([changes(u[each], fitted) @ fit for each in np.array_split(first, len(first) // 256 + 1)])
        return np.vstack([1 - others.sum(axis=1), others.T])[:, same.ravel()]

    together = RandomFunction(shares, dimensions, np.eye(1 + len(draws))[0]).remembering()
    return StandIns(draws, [together.map(lambda theta, q=q: theta[q]) for q in range(1 + len(draws))])


def _wave_weights(slopes: Array, tolerance: float) -> Array:
    """Under these, an error of 1 is just tolerated. `slopes` are the changes for a standard normal, roughly.

    The part sees only the long waves, and errs as they do. The coil's own inductance errs by the square of them all.
    """
    slopes = slopes.reshape(len(slopes), -1, 2 * len(_WAVES))
    seen = np.tile(_AT_THE_PART, 2)
    whole, long = (np.sqrt((each**2).sum(axis=(1, 2)).max()) + 1e-12 for each in (slopes, slopes * seen))
    return np.hypot((tolerance * min(whole, 0.2) / 2) ** -0.5, seen / (2.5 * tolerance * min(long, 0.2)))
