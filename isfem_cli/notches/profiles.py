"""The functions in which a notch's dipoles are expanded, on a quarter of it that is scaled to unit size.

They are polynomials of arcsin(x), so they hold both a jump at the notch's edge and the square root of a tight crack.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import legendre

from isfem_cli.arrays import Array
from isfem_cli.notches.lines import element_polynomials, gauss_points

Functions = Callable[[Array], Array]  # from points, their values (..., functions)
_PLAIN = np.array([0.0, 1.0])


def _angle(x: Array) -> Array:
    return np.arcsin(np.minimum(x, 1)) * 2 / np.pi


def _sine_points(nodes: Array, count: int) -> tuple[Array, Array]:
    angles, weights = gauss_points(np.arcsin(np.minimum(nodes, 1)), count)
    return np.sin(angles), weights * np.cos(angles)


def _polynomials(angle: Array, count: int, parity: int | None) -> Array:
    if parity is None:
        return legendre.legvander(2 * angle - 1, count - 1)
    return legendre.legvander(angle, 2 * count - 1)[..., parity::2]


def _orthonormaliser(values: Array, weights: Array) -> Array:
    return np.linalg.inv(np.linalg.qr(values * np.sqrt(weights)[:, None], mode="r"))


class Family:
    """Orthonormal functions on 0 … 1: even (0), odd (1) or neither (None)."""

    def __init__(self, count: int, parity: int | None) -> None:
        self.count, self._parity = count, parity
        x, w = _sine_points(_PLAIN, 2 * count + 12)
        self._mix = _orthonormaliser(_polynomials(_angle(x[0]), count, parity), w[0])

    def _at(self, x: Array) -> Array:
        return _polynomials(_angle(x), self.count, self._parity) @ self._mix

    def moments(self, nodes: Array, degree: int) -> Array:
        """(coefficients, functions), against the polynomials of some elements."""
        x, w = _sine_points(nodes, self.count + degree + 6)
        return np.einsum("eq,eqp,eqf->epf", w, element_polynomials(nodes, degree, x), self._at(x)).reshape(
            -1, self.count
        )

    def against(self, others: Functions, count: int) -> Array:
        """(functions, others), for polynomials of a degree below `count`."""
        x, w = _sine_points(_PLAIN, 2 * self.count + count + 12)
        return (self._at(x[0]) * w[0, :, None]).T @ others(x[0])


class Table(ABC):
    """The integrals of a profile's functions against products of a function along and one in depth."""

    @abstractmethod
    def turned(self, along: Array, deep: Array) -> "Table":
        """Against other functions: these columns of coefficients."""

    @property
    @abstractmethod
    def dense(self) -> Array:
        """(along, deep, functions)."""

    @abstractmethod
    def products(self, other: "Table", weights: Array) -> Array:
        """Σ weights[w, x, z] self[x, z, i] other[x, z, j], as (w, i, j)."""


class _Separate(Table):
    def __init__(self, along: Array, deep: Array) -> None:
        self.along, self.deep = along, deep

    def turned(self, along: Array, deep: Array) -> Table:
        return _Separate(along.T @ self.along, deep.T @ self.deep)

    @property
    def dense(self) -> Array:
        return (self.along[:, None, :, None] * self.deep[None, :, None, :]).reshape(len(self.along), len(self.deep), -1)

    def products(self, other: Table, weights: Array) -> Array:
        assert isinstance(other, _Separate)
        m, n = self.along.shape[1], self.deep.shape[1]
        along = (self.along[:, :, None] * other.along[:, None]).reshape(-1, m * m)
        deep = (self.deep[:, :, None] * other.deep[:, None]).reshape(-1, n * n)
        return (along.T @ weights @ deep).reshape(-1, m, m, n, n).swapaxes(2, 3).reshape(-1, m * n, m * n)


class _Joint(Table):
    def __init__(self, values: Array) -> None:
        self._values = values

    def turned(self, along: Array, deep: Array) -> Table:
        return _Joint(deep.T @ np.tensordot(along, self._values, (0, 0)))

    @property
    def dense(self) -> Array:
        return self._values

    def products(self, other: Table, weights: Array) -> Array:
        left, right = (each.dense.reshape(weights[0].size, -1) for each in (self, other))
        pairs = (
            (left.T @ (each.real * right), left.T @ (each.imag * right))
            for each in weights.reshape(len(weights), -1, 1)
        )
        return np.array([real + 1j * imaginary for real, imaginary in pairs])


class Profile(ABC):
    """Orthonormal functions on the notch's outline, as seen across it. They are all even, or all odd, along it."""

    count: int

    @abstractmethod
    def moments(self, along: Array, deep: Array, degree: int) -> Table:
        """Against the polynomials of the elements between these nodes."""

    @abstractmethod
    def against(self, along: Functions, deep: Functions, counts: Sequence[int]) -> Array:
        """(along, deep, functions), for polynomials of degrees below `counts`."""

    def remainders(self, nodes: Array, degree: int) -> Array | None:
        """(cells, points, functions): what the elements miss in the cells that its edge crosses, times √weight."""
        return None


class Rectangle(Profile):
    """The profile of a rectangular notch."""

    def __init__(self, along: int, deep: int, parity: int) -> None:
        self._along, self._deep, self.count = Family(along, parity), Family(deep, None), along * deep

    def moments(self, along: Array, deep: Array, degree: int) -> Table:
        return _Separate(self._along.moments(along, degree), self._deep.moments(deep, degree))

    def against(self, along: Functions, deep: Functions, counts: Sequence[int]) -> Array:
        return _Separate(self._along.against(along, counts[0]).T, self._deep.against(deep, counts[1]).T).dense


class Ellipse(Profile):
    """The profile of a half-elliptical notch. The arcsine stretches its radius."""

    def __init__(self, along: int, deep: int, parity: int) -> None:
        self._counts, self._parity = (along, deep), parity
        self._kept = (np.arange(along)[:, None] / along + np.arange(deep) / deep < 1).ravel()
        self.count = int(self._kept.sum())
        x, z, w = (each.ravel() for each in np.broadcast_arrays(*self._points(2 * along + deep + 8)))
        self._mix = _orthonormaliser(self._raw(x, z), w)

    def _raw(self, x: Array, z: Array) -> Array:
        radius = np.hypot(x, z)
        stretch = _angle(radius) / radius
        along = _polynomials(x * stretch, self._counts[0], self._parity)
        deep = _polynomials(z * stretch, self._counts[1], None)
        i, j = np.divmod(np.flatnonzero(self._kept), self._counts[1])
        return along[..., i] * deep[..., j]

    @staticmethod
    def _points(count: int, along: Array = _PLAIN, deep: Array = _PLAIN) -> tuple[Array, Array, Array]:
        """x, z and weights (depths, elements along, count). Those outside the ellipse weigh nothing."""
        z, dz = (each.reshape(-1, 1, 1) for each in _sine_points(deep, count))
        half = np.sqrt(1 - z * z)
        x, dx = _sine_points(along / half[:, 0], count)
        return x * half, z, dx * half * dz

    def moments(self, along: Array, deep: Array, degree: int) -> Table:
        count = degree + 4 + 2 * max(self._counts) // (len(along) - 1)
        breaks = np.unique(np.round([*deep, *np.sqrt(1 - along**2)], 12))  # where the edge leaves an element
        x, z, w = self._points(count, along, breaks)
        at_depths = (element_polynomials(along, degree, x) * w[..., None]).swapaxes(-1, -2) @ self._raw(x, z)
        z = z.ravel()
        within = (deep[:-1, None] < z) & (z < deep[1:, None])
        polynomials = element_polynomials(deep, degree, np.tile(z, (len(within), 1))) * within[..., None]
        rows = polynomials.swapaxes(1, 2).reshape(-1, len(z))
        return _Joint((rows @ at_depths.reshape(len(z), -1, self.count).swapaxes(0, 1)) @ self._mix)

    def against(self, along: Functions, deep: Functions, counts: Sequence[int]) -> Array:
        x, z, w = (each[:, 0] for each in self._points(2 * max(self._counts) + max(counts) + 8))
        at_depths = (along(x) * w[..., None]).swapaxes(1, 2) @ self._raw(x, z)
        return deep(z[:, 0]).T @ at_depths.swapaxes(0, 1) @ self._mix

    def remainders(self, nodes: Array, degree: int) -> Array:
        """The grid has these nodes both ways, and the edge runs through the cells' corners."""
        count, cells = degree + 6, np.arange(len(nodes) - 1)
        z, dz = (each[::-1] for each in _sine_points(nodes, count))
        half = np.sqrt(1 - z * z)[..., None]
        x, dx = (
            each[:, :, 0] * half
            for each in _sine_points(np.dstack([nodes[:-1, None, None] / half, half / half]), count)
        )
        root = np.sqrt(dx * dz[..., None])[..., None]
        along = element_polynomials(nodes, degree - 1, x.reshape(len(cells), -1)).reshape(*x.shape, degree, 1)
        deep = element_polynomials(nodes, degree - 1, z[::-1])[::-1, :, None, None]
        basis = ((along * deep).reshape(*x.shape, -1) * root).reshape(len(cells), count**2, -1)
        values = (self._raw(x, z[..., None]) @ self._mix * root).reshape(len(cells), count**2, -1)
        # The polynomials are orthonormal on the whole cell, so I − B Bᵀ is the Gram matrix of what they miss.
        shares, vectors = np.linalg.eigh(np.eye(count**2) - basis @ basis.swapaxes(1, 2))
        return (vectors * np.sqrt(shares.clip(0))[:, None]).swapaxes(1, 2) @ values
