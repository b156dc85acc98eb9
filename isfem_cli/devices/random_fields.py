"""Give each random field of a case its Karhunen–Loève terms, over the regions whose materials use it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import formulas_in
from isfem_cli.chaos.karhunen_loeve import Modes
from isfem_cli.devices.layout import Layout
from isfem_cli.errors import InputError
from isfem_cli.galerkin.coupling import coupling_work
from isfem_cli.geometry.outline import Outline

_POINTS = 800
_MOST_TERMS, _MOST_BY_DEFAULT = 200, 20
_ELEMENTS_PER_LENGTH = 4


def with_random_fields(
    point: SweepPoint, layout: Layout, materials: Sequence[Sequence[str]]
) -> tuple[SweepPoint, Array]:
    """`materials` are each region's, in every part. Also gives the largest element that each region may have."""
    case, inputs, scope = point.case, point.inputs, point.nominal
    sizes = np.full(len(layout.regions), np.inf)
    order = point.order or 2
    affordable = (n for n in range(_MOST_BY_DEFAULT, 1, -1) if coupling_work(n + len(layout.dimensions), order) <= 1)
    most = next(affordable, 1)
    for name, law in case.file.random.items():
        if not law.correlation_length:
            continue
        length = scope.positive(law.correlation_length) * layout.model.metres
        users = {
            each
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
        terms = scope.integer(law.terms, 1, _MOST_TERMS) if law.terms else None
        modes = Modes.over(
            _scatter(layout.outline, regions, f"random.{name}"), law.kernel or "gaussian", length, terms, most
        )
        inputs = inputs.with_field(name, modes)
        # The kept terms vary no faster than this, however short the correlation.
        finest = max(length, np.sqrt(layout.outline.areas()[regions].sum() / len(modes.variances)) / 2)
        sizes[regions] = np.minimum(sizes[regions], finest / _ELEMENTS_PER_LENGTH)
    return replace(point, inputs=inputs), sizes


def _scatter(outline: Outline, regions: list[int], key: str) -> Array:
    """Evenly over the regions' area, on the golden-ratio lattice of each one's box."""
    areas, points = outline.areas(), []
    for region in regions:
        rim = outline.edges[outline.bounding(region)].point(np.linspace(0, 1, 17)[:, None])
        width, height = np.ptp(rim.real), np.ptp(rim.imag)
        count = int(np.ceil(_POINTS * width * height / areas[regions].sum()))
        if count > 2_000_000:
            raise InputError("a region is too slender for a random field", key, "draw it in several pieces")
        along, across = (np.arange(count) + 0.5) / count, (np.arange(count) * (np.sqrt(5) - 1) / 2 + 0.5) % 1
        x, y = (along, across) if width > height else (across, along)
        lattice = rim.real.min() + width * x + 1j * (rim.imag.min() + height * y)
        points += [batch[outline.region_at(batch) == region] for batch in np.array_split(lattice, count // 5000 + 1)]
    return np.concatenate(points)
