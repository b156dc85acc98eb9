"""The Galerkin system E[ψ (f − K x − N(x))] = 0 of a nonlinear problem, on a basis that grows with the residual.

It is the gradient of a convex mean energy, so L-BFGS solves it, with the nominal tangent's factor as its first guess.
"""

from collections import deque
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.positive_rules import positive_rule
from isfem_cli.chaos.quadrature import Rule
from isfem_cli.errors import NumericalError
from isfem_cli.galerkin.affine import AffineSystem
from isfem_cli.galerkin.reduced import ChaosSolution
from isfem_cli.galerkin.subspace import Subspace
from isfem_cli.linalg.solvers import Factored

_TOLERANCE, _SCATTER_TOLERANCE = 1e-5, 3e-4  # of the residual: against the solution, and against its scatter
_PATTERNS = 24  # that a step solves for
_REVIEW = 5  # steps, in which a digit should be gained
_PATIENCE = 60  # steps in which the residual must halve
_HURRIED_STEPS = 20  # a mild saturation takes about ten
_REMEMBERED_VALUES = 5e7
# From some draws, the nonlinear term at each of them.
Residuals = Callable[[Array], Sequence[Callable[[Array], Array]]]
# From a rule and the field at each of its nodes, the factor of the tangent's mean.
MeanTangent = Callable[[Rule, Iterable[Array]], Factored]


def line_search(residual_at: Callable[[float], Array], step: Array, residual: Array) -> tuple[float, Array]:
    """The whole step, unless it goes well past the least energy, where the residual is at right angles to it."""
    low, high, at_low, at_high, length = 0.0, 1.0, float(np.vdot(step, residual)), 0.0, 1.0
    start = at_low
    for _ in range(40):
        slope = float(np.vdot(step, residual := residual_at(length)))
        if -0.5 * start <= slope <= (np.inf if length == 1 else 0.5 * start):
            break
        low, high, at_low, at_high = (length, high, slope, at_high) if slope > 0 else (low, length, at_low, slope)
        share = at_low / (at_low - at_high) if np.isfinite(at_high) else 0
        length = low + (high - low) * min(max(share, 0.2), 0.8)
    return length, residual


class NonlinearSolver:
    """The Galerkin solver of a system with a nonlinear term. A higher order starts from the last one's solution."""

    def __init__(
        self,
        system: AffineSystem,
        nonlinearity: Residuals,
        tangent: Factored,
        mean_tangent: MeanTangent,
        start: Array,
    ) -> None:
        self._mean_tangent = mean_tangent
        self._system, self._nonlinearity, self._tangent = system, nonlinearity, tangent
        self._weights = tangent.matrix.diagonal()
        self._space = Subspace(len(start))
        self._coefficients = self._absorbed(start[None])

    def _absorbed(self, fields: Array) -> Array:
        """Their coordinates, after the basis has taken in what is new in them."""
        self._space.extend(fields, self._weights, 1e-3)
        return (fields * self._weights) @ self._space.vectors.T

    def _restarted(self, fields: Array) -> Array:
        """Their coordinates in a new basis, which holds nothing else."""
        root = np.sqrt(self._weights)
        vectors, coordinates = np.linalg.qr((fields * root).T)
        self._space = Subspace(len(root))
        self._space.append(vectors.T / root)
        return coordinates.T

    def _residual_function(self, rule: Rule, psi: Array) -> Callable[[Array], Array]:
        """One rule serves every term, since the linear and the nonlinear ones largely cancel."""
        system, terms, weighted = self._system, self._nonlinearity(rule.u), psi * rule.weights
        couplings = [[(weighted * theta) @ psi.T for theta in term.weights_at(rule.u)] for term in system.operator]
        load = np.zeros((len(psi), len(self._weights)))
        for term in system.load:
            load[:, term.pieces.rows] += weighted @ term.weights_at(rule.u).T @ np.array(term.pieces.parts)

        def residual(x: Array) -> Array:
            total = load.copy()
            for term, matrices in zip(system.operator, couplings, strict=True):
                local = np.ascontiguousarray(x[:, term.pieces.rows].T)
                total[:, term.pieces.rows] -= sum(
                    g @ (part @ local).T for part, g in zip(term.pieces.parts, matrices, strict=True)
                )
            for nodes in np.array_split(np.arange(len(rule.u)), len(rule.u) // 32 + 1):
                values = np.array([terms[node](field) for node, field in zip(nodes, psi[:, nodes].T @ x, strict=True)])
                total -= weighted[:, nodes] @ values
            return total

        return residual

    def solve(self, basis: Basis, hurried: bool) -> ChaosSolution:
        psi = basis((rule := positive_rule(basis)).u)
        residual_of, unmix = self._residual_function(rule, psi), np.linalg.inv((psi * rule.weights) @ psi.T)
        coefficients = _padded(self._coefficients[: len(basis)], len(basis), len(self._space))
        x = coefficients @ self._space.vectors
        residual, share = residual_of(x), 1.0
        pairs: deque[tuple[Array, Array, float]] = deque(maxlen=int(np.clip(_REMEMBERED_VALUES / x.size, 3, 20)))
        shares: list[float] = []
        while len(shares) <= _PATIENCE or min(shares[-_PATIENCE:]) < min(shares[:-_PATIENCE]) / 2:
            if len(self._space) > 2 * len(basis) + _PATTERNS:
                coefficients = self._restarted(x)
            if len(shares) % _REVIEW == 0 and shares and shares[-1] > shares[-_REVIEW] / 10:
                # Where some draws saturate and others do not, the nominal tangent is far too soft.
                self._tangent = self._mean_tangent(rule, (each @ x for each in psi.T))
            step, change = self._direction(residual, unmix, pairs)
            energies = np.einsum("jn,nj->j", x, self._tangent.matrix @ x.T)
            share = float(np.sqrt(abs(np.vdot(step, residual)) / (energies.sum() or 1)))
            if share <= max(
                min(_TOLERANCE, _SCATTER_TOLERANCE * np.sqrt(energies[1:].sum() / (energies.sum() or 1))), 1e-9
            ):
                self._coefficients = _padded(coefficients, *change.shape) + change
                return ChaosSolution(basis, self._space, self._coefficients, share)
            shares.append(share)
            if hurried and len(shares) > _HURRIED_STEPS:
                break
            before = residual
            length, residual = line_search(lambda t, x=x, step=step: residual_of(x + t * step), step, residual)  # type: ignore[misc]
            x, coefficients = x + length * step, _padded(coefficients, *change.shape) + length * change
            if (curvature := length * float(np.vdot(step, before - residual))) > 0:
                pairs.append((length * step, before - residual, curvature))
        raise NumericalError(
            f"the nonlinear Galerkin solve did not converge: its residual is {share:.1e}",
            fix="narrow the widest laws, or use `isfem reliability --model direct`",
        )

    def _direction(
        self, residual: Array, unmix: Array, pairs: Sequence[tuple[Array, Array, float]]
    ) -> tuple[Array, Array]:
        """Nocedal's two loops, with only the leading spatial patterns solved for. The step, and its coordinates."""
        left, shares = residual.copy(), []
        for step, change, curvature in reversed(pairs):
            shares.append(np.vdot(step, left) / curvature)
            left -= shares[-1] * change
        squares, directions = np.linalg.eigh((left / self._weights) @ left.T)
        directions = directions[:, squares >= 1e-6 * squares[-1]][:, -_PATTERNS:]
        result = unmix @ directions @ self._tangent.solve(left.T @ directions).T
        for (step, change, curvature), share in zip(pairs, reversed(shares), strict=True):
            result += (share - np.vdot(change, result) / curvature) * step
        coordinates = self._absorbed(result)
        return coordinates @ self._space.vectors, coordinates


def _padded(values: Array, rows: int, columns: int) -> Array:
    return np.pad(values, ((0, rows - len(values)), (0, columns - values.shape[1])))
