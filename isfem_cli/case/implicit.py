"""Find the root of the equations of [unknowns] that is the device's own, for every draw at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.newton import Iterates, Residual, newton

_POWERS = 10.0 ** np.arange(-18, 15.1, 0.5)
_LADDER = np.concatenate([-_POWERS[::-1], [0], _POWERS])
_SEARCHED_AT_ONCE = 2048
_NAMED = 0.1  # a start within this share of a root asks for that root


@dataclass
class Branch:
    """The branch of roots that belongs to the device, as the first solution, at the case's own values, shows it.

    A root whose Jacobian has the other sign lies past a singularity, as the negative temperature beyond a thermal
    runaway does. It solves the equations, but is not the device.
    """

    sign: float = 0.0
    root: Array | None = None
    start: Array | None = None


@dataclass(frozen=True)
class Equations:
    """A system r(x) = 0 for each of many draws."""

    residual: Residual
    # Whether r = x − f(x) for a feedback f. A root with a loop gain below 1, so r′ > 0, is then the stable one.
    feedback: bool
    # Like the residual: the values (poles, columns) that are zero at a pole across which r keeps its sign.
    poles: Callable[[Array, Array], Array] | None = None


def solve(equations: Equations, start: Array, branch: Branch) -> Array:
    """The roots (unknowns, draws). A draw that has none on the branch gets NaN, never a last guess."""
    if branch.sign:
        return _Roots(equations, start, branch, branch.sign).everywhere().x
    roots = _Roots(equations, start, branch, 0).near_start()
    if equations.feedback:
        named = (np.abs(roots.x - start) <= _NAMED * np.abs(start)).all(axis=0) & start.any()
        if not (named | (roots.signs > 0)).all():
            stable = _Roots(equations, start, branch, 1).everywhere()
            roots = stable if stable.signs.any() else roots
    if np.isnan(roots.x).any() and not roots.sign:
        roots.everywhere()
    if start.shape[1] == 1 and roots.signs[0]:
        branch.sign, branch.root, branch.start = roots.signs[0], roots.x.copy(), start
    return roots.x


class _Roots:
    """The roots found so far whose Jacobian has the given sign, or either for 0."""

    def __init__(self, equations: Equations, start: Array, branch: Branch, sign: float) -> None:
        self._equations, self._start, self._branch, self.sign = equations, start, branch, sign
        self.x, self.signs = np.full(start.shape, np.nan), np.zeros(start.shape[1])
        self._known = None if branch.root is None else np.broadcast_to(branch.root, start.shape)
        self._sides = self._sides_of_poles()

    def near_start(self) -> "_Roots":
        first = self._start
        if self._known is not None and (first == self._branch.start).all():
            first = self._known  # unless the start follows the draw, the first solution is the better one
        draws = np.arange(first.shape[1])
        ended = self._try(first, draws, 25)
        if len(draws := draws[~ended.converged & np.isfinite(ended.jacobian).all(axis=(1, 2))]):
            self._try(ended.x[:, draws], draws, 6, floor=1.0)
        return self

    def everywhere(self) -> "_Roots":
        self.near_start()
        lost = np.flatnonzero(np.isnan(self.x[0]) & np.isfinite(self._start).all(axis=0))
        for first in range(0, len(lost), _SEARCHED_AT_ONCE):
            draws = lost[first : first + _SEARCHED_AT_ONCE]
            self._try(*self._guesses(draws), 60)
        return self

    def _guesses(self, draws: Array) -> tuple[Array, Array]:
        """Many starts for each of these draws, and the draw of each."""
        count = len(self._start)
        if count == 1:
            anchor = (self._start if self._known is None else self._known)[0, draws]
            found = list(_scan(self._equations.residual, anchor, draws, self.sign))
            return np.concatenate([x for x, _ in found])[None], np.concatenate([each for _, each in found])
        random = np.random.default_rng(0)
        if self._known is not None:
            factors = np.exp(np.linspace(0, 1, 8) ** 2 * 3 * np.abs(random.normal(size=(count, 8))))
            factors = np.hstack([factors, 1 / factors[:, 1:4]])
            guesses = self._known[:, draws, None] * factors[:, None]
            guesses[..., 0] = self._start[:, draws]
            return guesses.reshape(count, -1), np.repeat(draws, 11)
        # Sizes alike and sizes far apart, with mostly positive signs.
        tries = max(32, 1024 // len(draws))
        common = random.uniform(-1, 1, tries) ** 3 * 12
        powers = common + random.normal(size=(count, tries)) * random.uniform(0, 4, tries)
        guesses = 10**powers * np.where(random.random((count, tries)) < 0.8, 1, -1)
        return np.tile(guesses, len(draws)), np.repeat(draws, tries)

    def _try(self, guesses: Array, draws: Array, iterations: int, floor: float = 0.0) -> Iterates:
        """Keep, for each draw, the best root that its guesses lead to."""
        ended = newton(self._equations.residual, guesses, draws, iterations, floor)
        signs, gains = self._orientation(ended.jacobian)
        good = ended.converged & (signs * self.sign >= 0)
        if self._equations.feedback:
            good &= ~(gains < -18)  # x − f(x) is lost in the rounding of x
        if self._equations.poles:
            good &= ~(self._equations.poles(ended.x, draws) * self._sides[:, draws] < 0).any(axis=0)
        best = np.flatnonzero(good)
        if (np.diff(draws[best]) <= 0).any():
            best = best[np.argsort(self._remoteness(ended.x[:, best], draws[best], gains[best]), kind="stable")]
            best = best[np.unique(draws[best], return_index=True)[1]]
        self.x[:, draws[best]], self.signs[draws[best]] = ended.x[:, best], signs[best]
        return ended

    def _orientation(self, jacobian: Array) -> tuple[Array, Array]:
        """The sign and the logarithm of det J. Two runaways at once do not cancel each other's sign."""
        if jacobian.shape[1] == 1:
            return np.nan_to_num(np.sign(jacobian[:, 0, 0])), np.log(np.abs(jacobian[:, 0, 0]))
        signs, gains = np.linalg.slogdet(jacobian)
        signs[~np.isfinite(gains)] = 0
        doubtful = (signs > 0) & (np.einsum("cii->ci", jacobian) < 0).any(axis=1)
        if self._equations.feedback and doubtful.any():
            rates = np.linalg.eigvals(jacobian[doubtful])
            signs[doubtful] = np.where(((rates.imag == 0) & (rates.real < 0)).any(axis=1), -1, 1)
        return signs, gains / jacobian.shape[1]

    def _remoteness(self, x: Array, draws: Array, gains: Array) -> Array:
        """Ranks several roots: by their distance from a known root or a start, or else by the strength of feedback."""
        anchor = (self._start if self._known is None else self._known)[:, draws]
        if anchor.any():
            return np.abs(np.arcsinh(x / np.abs(anchor)) - np.arcsinh(np.sign(anchor))).sum(axis=0, where=anchor != 0)
        if self._equations.feedback:
            return np.abs(gains) + 1e-3 * (x < 0).sum(axis=0)
        return np.log(np.abs(x) + 1e-300).sum(axis=0) + 1e3 * (x < 0).sum(axis=0)

    def _sides_of_poles(self) -> Array:
        """The device lies on the start's side of each pole; or, for a start on the pole, where f lies far from it."""
        poles, draws = self._equations.poles, np.arange(self._start.shape[1])
        if not poles:
            return np.empty((0, len(draws)))
        far = np.full(self._start.shape, 1e6)
        unloaded = far - self._equations.residual(far, draws) if self._known is None else self._known
        sides = np.nan_to_num(np.sign(poles(self._start, draws)))
        return np.where(sides != 0, sides, np.sign(poles(unloaded, draws)))


def _scan(residual: Residual, anchor: Array, draws: Array, sign: float) -> Iterator[tuple[Array, Array]]:
    """Starts for one unknown, with their draws, from a ladder over all its sizes."""
    near = anchor[:, None] * np.array([0.5, 0.8, 0.95, 1, 1.05, 1.25, 2])
    x = np.sort(np.hstack([np.broadcast_to(_LADDER, (len(draws), len(_LADDER))), near]), axis=1)
    r = residual(x.reshape(1, -1), np.repeat(draws, x.shape[1])).reshape(x.shape)
    # Two roots between the same rungs show only as a dip of |r|.
    size = np.abs(r)
    rows, rungs = np.nonzero((size[:, 1:-1] < 0.999 * size[:, 2:]) & (size[:, 1:-1] <= size[:, :-2]))
    dips = np.sign(r[rows, rungs]) == np.sign(r[rows, rungs + 2])
    for offset in range(3):
        yield x[rows[dips], rungs[dips] + offset], draws[rows[dips]]
    rows, rungs = np.nonzero(r == 0)
    yield x[rows, rungs], draws[rows]
    # A root may also lie between a rung and the edge of the equation's domain.
    signs = np.nan_to_num(np.sign(r))
    rises = np.diff(signs, axis=1)
    rows, rungs = np.nonzero(rises * sign > 0 if sign else rises)
    if len(rows):
        rising = np.sign(rises[rows, rungs])
        changes = _bisect(residual, x[rows, rungs], x[rows, rungs + 1], draws[rows], rising, signs[rows, rungs])
        yield changes, draws[rows]


def _bisect(residual: Residual, low: Array, high: Array, draws: Array, rising: Array, at_low: Array) -> Array:
    """Where the sign changes. That may be a pole or a jump, which Newton's method then turns down."""
    for _ in range(44):
        middle = (low + high) / 2
        r = residual(middle[None], draws)[0]
        above = np.where(np.isnan(r), at_low == 0, r * rising < 0)
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return np.where(at_low == 0, high, low)
