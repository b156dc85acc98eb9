"""Lay each random field of a case over the regions whose materials use it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import Material, formulas_in
from isfem_cli.chaos.escape import axes
from isfem_cli.chaos.karhunen_loeve import Covariance, Modes
from isfem_cli.chaos.random_field import RandomField
from isfem_cli.devices.layout import Layout
from isfem_cli.errors import InputError
from isfem_cli.geometry.outline import Outline

_POINTS, _POINTS_FOR_NOW = 800, 100
_MOST_TERMS = 200
# The most squares that a field's area is divided into: of its correlation length, and of an element's size.
_MOST_LENGTHS, _MOST_ELEMENTS = 800, 400


def with_random_fields(
    point: SweepPoint, layout: Layout, materials: Sequence[Sequence[str]]
) -> tuple[SweepPoint, Array]:
    """`materials` are each region's, in every part. Also gives the largest element that each region may have.

    Unless the case gives its `terms`, a field has just one until a solve has shown which the outputs need.
    """
    case, inputs, scope = point.case, point.inputs, point.nominal
    sizes, fields = np.full(len(layout.regions), np.inf), {}
    for name, law in case.file.random.items():
        if not law.correlation_length:
            continue
        length = scope.positive(law.correlation_length) * layout.model.metres
        users = {
            each: table
            for each, table in case.file.materials.items()
            if name in point.names.used_by(f for _, f in formulas_in(table))
        }
        regions = [
            r
            for r in np.unique(layout.outline.sides).tolist()
            if r >= 0 and any(part[r] in users for part in materials)
        ]
        if not regions or not inputs.dimensions([name]):
            continue
        area = layout.outline.areas()[regions].sum()
        sizes[regions] = np.minimum(sizes[regions], max(length, np.sqrt(area / _MOST_ELEMENTS)))
        if not (field := inputs.fields.get(name)):
            covariance = Covariance(law.kernel or "gaussian", length).no_shorter_than(np.sqrt(area / _MOST_LENGTHS))
            terms = scope.integer(law.terms, 1, _MOST_TERMS) if law.terms else 1
            points = _scatter(layout.outline, regions, _POINTS if law.terms else _POINTS_FOR_NOW, f"random.{name}")
            drift = _drift(point, name, [x for each, x in users.items() if any(each in part for part in materials)])
            places = {layout.regions[region].name: _middle(layout.outline, region) for region in regions}
            field = RandomField([], Modes.over(points, covariance, terms), drift, places)
        fields[name] = replace(field, offsets=offsets_to(field.places, layout, regions))
    return replace(point, inputs=inputs.with_fields({**inputs.fields, **fields})) if fields else point, sizes


def offsets_to(places: Mapping[str, complex], layout: Layout, regions: Sequence[int]) -> dict[int, complex]:
    """A part that is moved takes its field along. A flaw only uncovers another piece of it."""

    def offset(index: int) -> complex:
        region = layout.regions[index]
        moves = region.name in places and not region.sound_material
        return places[region.name] - _middle(layout.outline, index) if moves else 0

    return {index: offset(index) for index in regions}


def _drift(point: SweepPoint, name: str, users: Sequence[Material]) -> float:
    """½ d(ln μ)/dZ, by which fine grains in a plane act as their geometric mean (Dykhne, 1971)."""
    u = axes(point.inputs, point.inputs.dimensions([name]))
    ends = np.array([point.function(each.mu_r)(u) for each in users])
    slopes = np.log(ends[:, 0] / ends[:, 1]) / 2
    return float(slopes[slopes != 0].mean() / 2) if slopes.any() else 0.0


def _rim(outline: Outline, region: int) -> Array:
    return outline.edges[outline.bounding(region)].point(np.linspace(0, 1, 17)[:, None])


def _middle(outline: Outline, region: int) -> complex:
    rim = _rim(outline, region)
    return complex(rim.real.min() + rim.real.max(), rim.imag.min() + rim.imag.max()) / 2


def _scatter(outline: Outline, regions: list[int], total: int, key: str) -> Array:
    """Evenly over the regions' area, on the golden-ratio lattice of each one's box."""
    areas, points = outline.areas(), []
    for region in regions:
        rim = _rim(outline, region)
        width, height = np.ptp(rim.real), np.ptp(rim.imag)
        count = int(np.ceil(total * width * height / areas[regions].sum()))
        if count > 2_000_000:
            raise InputError("a region is too slender for a random field", key, "draw it in several pieces")
        along, across = (np.arange(count) + 0.5) / count, (np.arange(count) * (np.sqrt(5) - 1) / 2 + 0.5) % 1
        x, y = (along, across) if width > height else (across, along)
        lattice = rim.real.min() + width * x + 1j * (rim.imag.min() + height * y)
        points += [batch[outline.region_at(batch) == region] for batch in np.array_split(lattice, count // 5000 + 1)]
    return np.concatenate(points)
