"""A notch's integral equation, by Galerkin's method.

Dipoles P in the notch cancel the current there: T P = −J₀ = jωσ A₀. A coil whose unit current makes the potential A
then gains the flux linkage ∫ A·P dV. The notch's two mirror planes split this into four classes of symmetry.

T is that of a flat, mirrored wall on a fine grid, where it is diagonal, plus what the true wall adds on a coarse one.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import lapack

from isfem_cli.arrays import Array
from isfem_cli.notches.bodies import ACROSS, ALONG, DEEP, Cut
from isfem_cli.notches.green import PAIRS, mirrored, plate_excess, tube_response
from isfem_cli.notches.grids import Grid, Resolution, coarse_grid, fine_grid
from isfem_cli.notches.profiles import Ellipse, Family, Rectangle, Table

# The notch's conductivity over the wall's, were it a small cube. Without any, charges inside it would be open.
_LEAK = 1e-6
_MISSED = 4.8  # the wavenumber of what a cell misses of an edge, in degrees over its width; set on a penny-shaped crack

Symmetry = tuple[int, int]  # whether the incident stream function is odd along the notch, and across it


class _Seen(NamedTuple):
    """The dipoles' functions, for each direction, in the waves of one grid."""

    k: list[Array]
    profiles: list[Table]
    across: list[Array]


class Response(NamedTuple):
    """A notch's factorised equation."""

    factors: Array
    pivots: Array
    scales: Array  # of the loads, from the unit notch to this one

    def mutuals(self, loads: Array) -> Array:
        """The linkage that each coil gains from a unit current in each, given their loads (..., coils, unknowns)."""
        scaled = loads * self.scales
        solved = lapack.zgetrs(self.factors, self.pivots, scaled.reshape(-1, len(self.scales)).T)[0]
        return scaled @ solved.T.reshape(scaled.shape).swapaxes(-1, -2)


def sample_points(count: int) -> Array:
    """Chebyshev's, between −1 and 1."""
    return -np.cos(np.pi * (np.arange(count) + 0.5) / count)


class Equation:
    """One symmetry class of a notch's equation. Its grids are laid out for one notch, and serve others near it.

    The incident potential is n × ∇ψ, and so has no divergence. ψ is given at `samples` points in each direction.
    """

    def __init__(self, cut: Cut, resolution: Resolution, symmetry: Symmetry, samples: Sequence[int]) -> None:
        self._symmetry, self._samples = symmetry, samples
        # A current along the notch is ∂ψ/∂across, and one across it is −∂ψ/∂along.
        along, across = symmetry
        profile = Ellipse if cut.elliptical else Rectangle
        own, other = (profile(resolution.along, resolution.deep, parity) for parity in (along, 1 - along))
        self._profiles = [own, other, other]
        self._across = [Family(resolution.across, parity) for parity in (1 - across, across, 1 - across)]
        self._fine, self._coarse = fine_grid(cut, resolution), coarse_grid(cut, resolution)
        self._moments = {}
        for grid in (self._fine, self._coarse):
            tables = [each.moments(grid.inside[ALONG], grid.inside[DEEP], grid.degree) for each in (own, other)]
            sideways = [each.moments(grid.inside[ACROSS], grid.degree) for each in self._across]
            self._moments[grid] = [tables[0], tables[1], tables[1]], sideways

    def response(self, cut: Cut) -> Response:
        along, across, deep = extents = cut.extents
        matrix = self._joined(self._blocks(cut))
        count, leak = len(matrix) // 3, _LEAK * min(cut.wall.skin_depth / max(extents), 1)
        matrix[np.diag_indices(len(matrix))] += np.repeat(leak * np.array(extents) / max(extents), count)
        factors, pivots, _ = lapack.zgetrf(matrix.T, overwrite_a=True)  # it is symmetric
        size = np.sqrt(4j * cut.wall.rate * cut.wall.conductivity * along * across * deep)
        return Response(factors, pivots, np.repeat([size / across, -size / along, 0], count))

    def load(self, streams: Array) -> Array:
        """(..., unknowns), from ψ (..., along, across, deep)."""
        flat = streams.reshape(-1, len(self._loads))
        return (flat.real @ self._loads + 1j * (flat.imag @ self._loads)).reshape(*streams.shape[:-3], -1)

    @cached_property
    def _loads(self) -> Array:
        """(samples, unknowns): the integrals of ∂ψ/∂across against the dipoles along, and of ∂ψ/∂along across."""
        loads = []
        for direction in (ALONG, ACROSS):
            along = partial(_cardinal, self._samples[ALONG], self._symmetry[ALONG], direction == ACROSS)
            across = partial(_cardinal, self._samples[ACROSS], self._symmetry[ACROSS], direction == ALONG)
            deep = partial(_cardinal, self._samples[DEEP], None, False)
            in_plane = self._profiles[direction].against(along, deep, self._samples[::2])
            sideways = self._across[direction].against(across, self._samples[ACROSS])
            loads.append(np.einsum("xzf,ly->lfxyz", in_plane, sideways).reshape(len(sideways) * in_plane.shape[2], -1))
        return np.ascontiguousarray(np.vstack([*loads, 0 * loads[0]]).T)

    def _seen(self, cut: Cut, grid: Grid) -> _Seen:
        odd = bool(self._symmetry[ALONG]), bool(self._symmetry[ACROSS]), True
        waves = [grid.waves(cut, direction, odd[direction]) for direction in range(3)]
        tables, sideways = self._moments[grid]

        def of(component: int, direction: int) -> Array:
            functions = waves[direction].own if component == direction else waves[direction].other
            return functions[: (len(grid.inside[direction]) - 1) * (grid.degree + 1)]

        return _Seen(
            [each.k / extent for each, extent in zip(waves, cut.extents, strict=True)],
            [tables[each].turned(of(each, ALONG), of(each, DEEP)) for each in range(3)],
            [of(each, ACROSS).T @ sideways[each] for each in range(3)],
        )

    def _blocks(self, cut: Cut) -> Iterator[Array]:
        """For each pair of directions: (pairs of functions across, profile's functions, profile's functions)."""
        fine, coarse = self._seen(cut, self._fine), self._seen(cut, self._coarse)
        parts = [_mirrored(cut, fine), (self._tube if cut.wall.tube else self._plate)(cut, coarse)]
        parts += [self._unresolved(cut, fine)] if self._remainders else []
        return (sum(each[1:], each[0]) for each in zip(*parts, strict=True))

    def _joined(self, blocks: Iterable[Array]) -> Array:
        across, count = self._across[0].count, self._profiles[0].count
        matrix = np.empty((3, across, count, 3, across, count), dtype=complex)
        for (first, second), block in zip(PAIRS, blocks, strict=True):
            block = block.reshape(across, across, count, count)
            matrix[second, :, :, first], matrix[first, :, :, second] = block.transpose(1, 3, 0, 2), block.swapaxes(1, 2)
        return matrix.reshape(3 * across * count, -1)

    def _plate(self, cut: Cut, seen: _Seen) -> Iterator[Array]:
        x, y, grid = seen.k[ALONG][:, None], seen.k[ACROSS], self._coarse
        k = np.hypot(x, y)
        shapes, weights = plate_excess(cut, k, grid.inside[DEEP], grid.degree, grid.waves(cut, DEEP))
        sides = [(y / k)[..., None] * seen.across[ALONG], (-x / k)[..., None] * seen.across[ACROSS]]
        kernel = (shapes * weights[..., None]).swapaxes(-1, -2) @ shapes
        for first, second in PAIRS:
            yield (
                np.zeros((self._across[0].count ** 2, *[self._profiles[0].count] * 2))
                if second == DEEP
                else _summed(kernel, sides[first], sides[second], seen.profiles[first], seen.profiles[second])
            )

    def _tube(self, cut: Cut, seen: _Seen) -> Iterator[Array]:
        x, y, grid = seen.k[ALONG][:, None], seen.k[ACROSS], self._coarse
        hoop, axial = (x, y) if cut.hoop == ALONG else (y, x)
        curl, inverse = tube_response(cut, hoop, axial, grid.nodes(cut, DEEP), grid.degree, grid.waves(cut, DEEP))
        curl = curl if cut.hoop == ALONG else curl[:, :, [1, 0, 2]]
        halves = [np.einsum("xyan,xyanbm->xynbm", curl[:, :, each], inverse) for each in range(3)]
        for (first, second), flat in zip(PAIRS, _mirrored(cut, seen), strict=True):
            kernel = np.einsum("xynbm,xybm->xynm", halves[first], curl[:, :, second])
            sides = seen.across[first][None], seen.across[second][None]
            yield _summed(kernel, *sides, seen.profiles[first], seen.profiles[second]) - flat

    @cached_property
    def _remainders(self) -> list[Array]:
        """For each pair of directions, the Gram matrices of what the fine grid misses in each cell."""
        own, other = (each.remainders(self._fine.inside[ALONG], self._fine.degree) for each in self._profiles[:2])
        if own is None or other is None:
            return []
        missed = own, other, other
        return [missed[first].swapaxes(1, 2) @ missed[second] for first, second in PAIRS]

    def _unresolved(self, cut: Cut, seen: _Seen) -> Iterator[Array]:
        """What a cell misses of a curved edge counts as one short wave, at right angles to the edge."""
        sizes = np.diff(self._fine.inside[ALONG])
        x, z = (_MISSED * self._fine.degree / each for each in (sizes * cut.extents[ALONG], sizes[::-1] * cut.depth))
        symbols = mirrored([x, seen.k[ACROSS], z], cut.wall.diffusion, seen.across)
        for pair, symbol, gram in zip(PAIRS, symbols, self._remainders, strict=True):
            yield np.tensordot(symbol * (pair.count(ACROSS) != 1), gram, 1)  # those are odd in the wave


def _mirrored(cut: Cut, seen: _Seen) -> Iterator[Array]:
    symbols = mirrored([seen.k[ALONG][:, None], seen.k[ACROSS], seen.k[DEEP]], cut.wall.diffusion, seen.across)
    for (first, second), symbol in zip(PAIRS, symbols, strict=True):
        yield seen.profiles[first].products(seen.profiles[second], symbol)


def _summed(kernel: Array, first: Array, second: Array, left: Table, right: Table) -> Array:
    """Σ first[x, y, l] second[x, y, l′] left[x, z, i] kernel[x, y, z, z′] right[x, z′, j], as (l l′, i, j)."""
    along, across, deep, _ = kernel.shape
    weights = (first[..., None] * second[..., None, :]).reshape(len(first), across, -1).swapaxes(1, 2)
    over_across = (weights @ kernel.reshape(along, across, -1)).reshape(along, -1, deep, deep).swapaxes(0, 1)
    applied = (over_across @ right.dense).reshape(len(over_across), along * deep, -1)
    return (left.dense.reshape(along * deep, -1).T @ applied.view(float)).view(complex)


def _cardinal(count: int, parity: int | None, slope: bool, x: Array) -> Array:
    """The polynomials that are 1 at one sample point: on 0 … 1, or else their even or odd parts on −1 … 1."""
    coefficients = np.linalg.inv(chebyshev.chebvander(sample_points(count), count - 1))
    if parity is None:
        return chebyshev.chebvander(2 * x - 1, count - 1) @ coefficients
    coefficients[1 - parity :: 2] = 0
    coefficients = chebyshev.chebder(coefficients) if slope else coefficients
    return chebyshev.chebvander(x, len(coefficients) - 1) @ coefficients
