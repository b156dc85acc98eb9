"""A linear device as a few coupled circuits, whose inductances follow the position and the tolerances.

The eddy currents are sums of patterns that move with their conductors. The patterns are the principal components of
what the sources induce at all stations. Between the stations, every matrix is a spline in the position.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.syntax import Call
from isfem_cli.errors import IsfemError, NumericalError
from isfem_cli.fem.reference import rule_for
from isfem_cli.geometry.piecewise import Cloud, Triangles
from isfem_cli.models.box_solves import Box
from isfem_cli.models.boxes import fixed_at
from isfem_cli.models.eddy_stations import SHIFTS, Station
from isfem_cli.models.views import MeshView
from isfem_cli.running.run import Run

_RATES = np.append(0, SHIFTS)  # of the samples, against the pace; the quicker ones matter less
_MOST_STATIONS, _MOST_PATTERNS = 129, 160
_BETWEEN_STATIONS = 4.0  # the error of the spline before its last halving, against the mesh's tolerance
_NO_NOISE = 4.0  # times that
_LEFT_OUT, _OF_CHANGES, _ROUGHER = 1.0, 0.3, 3.0  # of the samples, against that tolerance; the weight of their changes
_LEAST_LAG = 1e-4  # that any pattern has, against the slowest or the flight's pace; it keeps them all stable
_ON_AXES, _IN_PAIRS = (-0.9, -0.45, 0.45, 0.9), 0.6  # the places in the box at which the tolerances are tried


@dataclass(frozen=True)
class Circuits:
    """The matrices over the strengths z: of the magnets, which is 1, of each coil, and of each pattern."""

    basis: Any  # SciPy's B-splines
    table: Array  # (splines, terms, inductances | resistances | each field function, n, n)
    names: Sequence[str]  # of the variables of the terms
    middle: Array
    half: Array
    powers: Array  # (terms, variables)

    def at(self, position: Array, values: Mapping[str, Array]) -> Array:
        """(points, matrices, n, n)."""
        weights = self.basis(np.nan_to_num(position, nan=self.basis.t[0]))
        used = np.flatnonzero(weights.any(axis=0))
        own = slice(used[0], used[-1] + 1)
        weights = weights[:, own]
        if self.names:
            places = (np.array([values[name] for name in self.names]).T - self.middle) / self.half
            weights = (weights[..., None] * _terms(places, self.powers)[:, None]).reshape(len(position), -1)
        return (weights @ self.table[own].reshape(weights.shape[1], -1)).reshape(-1, *self.table.shape[2:])


@dataclass(frozen=True)
class Reduction:
    """A device's circuits, with others that are a little worse: in their meshes, and in all else."""

    circuits: Circuits
    erring: Sequence[Circuits]
    coils: Sequence[str]
    calls: Sequence[Call]  # the field functions
    spacing: float  # the usual one of the stations
    misfit: float  # of the polynomials in the tolerances, against what those change
    mesh: MeshView


def reduced(
    box: SweepPoint, position: str, limits: Array, currents: Sequence[str], pace: float, halvings: int, run: Run
) -> Reduction:
    """`currents` are the box's variables that stand for the coils' own. `pace` is the field's rate of change."""
    tolerance = box.slack * box.nominal.number(box.case.file.mesh.tolerance)
    stations = _stations(box, position, limits, pace, halvings, _BETWEEN_STATIONS * tolerance, run)
    places, first = np.array(sorted(stations)), stations[float(limits[0])]
    row = [stations[each] for each in places.tolist()]
    reference, patterns, sizes = _patterns(row, _LEFT_OUT * tolerance)
    variables = Box(first.plan.point)
    own = [index for index, name in enumerate(variables.names) if name not in currents]
    powers, tried = _design(len(own))
    whole = np.zeros((len(tried), len(variables.names)))
    whole[:, own] = tried
    draws = [None, *variables.draws(whole[1:])]
    solved = [each.arrays(reference, patterns, draws) for each in run.track(row, "stations")]
    plain, finer = (np.array(each) for each in zip(*solved, strict=True))
    sources = 1 + len(first.plan.device.windings)
    plain, finer = _orthonormal(plain, sources), _orthonormal(finer[:, None], sources)[:, 0]
    terms = _terms(tried, powers)
    fitted = np.einsum("td,sd...->st...", np.linalg.inv(terms[: len(powers)]), plain[:, : len(powers)])
    misfits = plain[:, len(powers) :] - np.einsum("dt,st...->sd...", terms[len(powers) :], fitted)

    def circuits(table: Array, degree: int = 5, count: int = len(sizes)) -> Circuits:
        spline = _spline(places, table[..., : sources + count, : sources + count], degree)
        basis = type(spline)(spline.t, np.eye(len(spline.c)), spline.k)
        names = [variables.names[each] for each in own]
        found = Circuits(basis, spline.c, names, variables.middle[own], variables.half[own], powers)
        return _stable(found, sources, places, pace)

    best = fitted.copy()
    best[:, 0] = finer
    rough = best.copy()
    if own:  # the misfit of the first check, which grows with the square of the distance from the middle
        squares = np.flatnonzero((powers.sum(axis=1) == 2) & (powers.max(axis=1) == 2))
        rough[:, squares] += misfits[:, :1] / (tried[len(powers)] ** 2).sum()
    erring = [circuits(fitted), circuits(rough, 3, int((sizes > _ROUGHER * _LEFT_OUT * tolerance).sum()))]
    changes, missed = (
        np.sqrt((x**2).sum(axis=(0, 3, 4))).max(axis=0, initial=0) for x in (plain - plain[:, :1], misfits)
    )
    misfit = float((missed / (changes + 0.1 * np.sqrt((finer**2).sum(axis=(0, 2, 3))) + 1e-300)).max())
    coils, calls = list(first.plan.device.windings), list(first.plan.requests[False])
    return Reduction(circuits(best), erring, coils, calls, float(np.median(np.diff(places))), misfit, first.mesh)


def _stations(
    box: SweepPoint, position: str, limits: Array, pace: float, halvings: int, allowed: float, run: Run
) -> dict[float, Station]:
    """The travel is halved wherever the stations so far do not foretell the one in the middle."""
    stations: dict[float, Station] = {}
    fields: dict[float, Array] = {}

    def add(place: float) -> None:
        try:
            with run.doing(f"solving the field at {position} = {place:.4g}"):
                stations[place] = station = Station(fixed_at(box, {position: place}), pace, halvings, run.silenced())
            (first := next(iter(stations.values()))).require_alike(station)
        except IsfemError as error:
            error.place = f"{position} = {place:g}"
            raise
        fields[place] = _carried(station, first.cloud)[:, _RATES <= 1] * np.sqrt(first.weights)[:, None, None]

    low, high = limits.tolist()
    for place in (low, high, (low + high) / 2):
        add(place)
    waiting = [(*ends, np.full(2, np.inf)) for ends in ((low, (low + high) / 2), ((low + high) / 2, high))]
    while waiting:
        if len(stations) + len(waiting) > _MOST_STATIONS:
            message = f"the field changes too often along the way for {_MOST_STATIONS} stations to follow it"
            raise NumericalError(message, "motion.limits", "narrow them, or raise `mesh.tolerance`")
        known, further = sorted(stations), []
        kinds = [fields[each] for each in known], [stations[each].static for each in known]
        splines = [_spline(np.array(known), np.array(each), 5) for each in kinds]
        for start, end, before in waiting:
            add(middle := (start + end) / 2)
            sizes = np.max([np.linalg.norm(each, axis=0) for each in fields.values()], axis=0) + 1e-300
            of_fields = (np.linalg.norm(splines[0](middle) - fields[middle], axis=0) / sizes).max()
            of_static = _static_error(
                splines[1](middle),
                stations[middle].least_sizes,
                *(stations[each].static for each in (middle, start, end)),
            )
            # What is only the meshes' noise gets no better, as in a force that is nil.
            errors = np.array([of_fields, of_static])
            if of_fields > _NO_NOISE * allowed or ((allowed < errors) & (errors < before / 2)).any():
                further += [(start, middle, errors), (middle, end, errors)]
        waiting = _graded(further, sorted(stations))
    return stations


def _graded(wanted: list[tuple[float, float, Array]], places: list[float]) -> list[tuple[float, float, Array]]:
    """With the intervals around those that are to be halved, if they are no shorter. Uneven ones magnify noise."""
    halved, intervals = {start: errors for start, _, errors in wanted}, list(itertools.pairwise(places))
    lengths = np.diff(places)
    marked = np.array([start in halved for start, _ in intervals])
    apart = np.abs(np.subtract.outer(*[np.arange(len(lengths))] * 2))
    beside = ((apart <= 2) & (lengths[:, None] > 0.9 * lengths) & marked).any(axis=1)
    return [
        (start, end, halved.get(start, np.zeros(2))) for (start, end), x in zip(intervals, beside, strict=True) if x
    ]


def _spline(places: Array, values: Array, degree: int) -> Any:
    from scipy.interpolate import make_interp_spline  # slow to import

    return make_interp_spline(places, values, min(degree, len(places) - 1))


def _static_error(guess: Array, least: Array, *true: Array) -> float:
    """Of each matrix against its size there and at the neighbours, with each source scaled to the same energy."""
    energies = true[0][0].diagonal()
    scales = np.where(energies > 0, energies, np.inf) ** -0.5
    error, *sizes = (np.linalg.norm(each * scales * scales[:, None], axis=(1, 2)) for each in (guess - true[0], *true))
    return float((error / np.max([*sizes, least], axis=0)).max())


def _carried(station: Station, cloud: Cloud) -> Array:
    samples = station.samples
    flat = samples.reshape(len(samples), samples.shape[1] * samples.shape[2])
    return (station.cloud.towards(cloud) @ flat).reshape(cloud.points.size, *samples.shape[1:])


def _patterns(row: Sequence[Station], least: float) -> tuple[Cloud, Array, Array]:
    """Triangles as fine as any station's; the patterns at their points, of about 1 Ω each; and their weights."""
    first, clouds = row[0], [each.cloud.triangles for each in row]
    others = Triangles(np.vstack([x.corners for x in clouds]), np.concatenate([x.parts for x in clouds]))
    triangles, rule = first.cloud.triangles.as_fine_as(others), rule_for(first.cloud.degree)
    reference = Cloud(triangles, triangles.corners @ rule.barycentric.T, first.cloud.degree)
    if not len(triangles.parts):
        return reference, np.zeros((0, 0)), np.zeros(0)
    densities = first.cloud.towards(reference) @ (first.weights / first.areas.ravel())
    roots = np.sqrt(np.abs(densities) * (2 * triangles.areas[:, None] * rule.weights).ravel())
    samples = np.stack([_carried(each, reference) for each in row], axis=1) * roots[:, None, None, None]
    changes = np.diff(samples[:, :, :1], axis=1)
    scaled = [
        (weight * each / (np.linalg.norm(each, axis=0).max(axis=0) + 1e-300)).reshape(len(roots), -1)
        for weight, each in ((1 / np.maximum(_RATES, 1)[:, None], samples), (_OF_CHANGES, changes))
    ]
    columns = np.hstack(scaled)
    squares, vectors = np.linalg.eigh(columns.T @ columns)
    sizes = np.sqrt(squares[squares > least**2])[::-1]
    if len(sizes) > _MOST_PATTERNS:
        message = f"the eddy currents along the way take more than {_MOST_PATTERNS} patterns"
        raise NumericalError(message, "motion.limits", "narrow them, or raise `mesh.tolerance`")
    return reference, columns @ (vectors[:, ::-1][:, : len(sizes)] / sizes) / roots[:, None], sizes


def _orthonormal(arrays: Array, sources: int) -> Array:
    """From (stations, draws, matrices, n, n), those of the nearest patterns that have 1 Ω each in the first draw.

    Each mesh sees the faintest patterns differently, and no spline could follow that.
    """
    ohms, vectors = np.linalg.eigh(arrays[:, 0, 1, sources:, sources:])
    change = np.tile(np.eye(arrays.shape[-1]), (len(arrays), 1, 1))
    change[:, sources:, sources:] = vectors / np.sqrt(np.maximum(ohms, 1e-12))[:, None] @ vectors.swapaxes(1, 2)
    return change[:, None, None] @ arrays @ change[:, None, None]


def _design(count: int) -> tuple[Array, Array]:
    """The terms' powers: up to 4 of each variable, and the pairs. Then a place for each term, and two for a check."""
    unit, pairs = np.eye(count, dtype=int), list(itertools.combinations(range(count), 2))
    powers = [
        0 * unit.sum(axis=0),
        *(k * each for each in unit for k in range(1, 5)),
        *(unit[i] + unit[j] for i, j in pairs),
    ]
    places = [
        powers[0],
        *(x * each for each in unit for x in _ON_AXES),
        *(_IN_PAIRS * (unit[i] + unit[j]) for i, j in pairs),
    ]
    size = 0.75 * min(1, np.sqrt(2 / max(count, 1)))
    checks = [-size * np.ones(count), size * (-1.0) ** np.arange(count)] if count else []
    return np.array(powers), np.array([*places, *checks], dtype=float)


def _terms(places: Array, powers: Array) -> Array:
    """(points, terms)."""
    terms = np.ones((len(places), len(powers)))
    for values, own in zip(places.T, powers.T, strict=True):
        terms *= np.vander(values, own.max() + 1, increasing=True)[:, own]
    return terms


def _stable(circuits: Circuits, sources: int, places: Array, pace: float) -> Circuits:
    """A pattern that a mesh hardly sees has next to no inductance, which a spline might take below zero."""
    between = np.interp(np.linspace(0, len(places) - 1, 16 * len(places)), np.arange(len(places)), places)
    middle = {name: np.full(len(between), x) for name, x in zip(circuits.names, circuits.middle, strict=True)}
    matrices = circuits.at(between, middle)[:, :2, sources:, sources:]
    if not matrices.size:
        return circuits
    lags = np.linalg.eigvals(np.linalg.solve(matrices[:, 1], matrices[:, 0])).real
    table = circuits.table.copy()
    added = max(_LEAST_LAG * min(lags.max(), 1 / pace), np.ptp(lags.min(axis=1)) - 2 * lags.min())
    table[:, :, 0, sources:, sources:] += added * table[:, :, 1, sources:, sources:]
    return replace(circuits, table=table)
