"""From a [[region]] to its shape, in metres, at the inputs' means or at any draws."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import cosdg, sindg

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.schema import Model, Region
from isfem_cli.case.scope import Scope
from isfem_cli.errors import InputError
from isfem_cli.geometry import drawing
from isfem_cli.geometry.drawing import Shape

Draw = Callable[[Scope], Shape]


def shape_maker(region: Region, model: Model, nominal: Scope) -> Draw | None:
    """The nominal values settle the corners that every draw has. None for a shape of no size."""
    for formula in region.shape:
        if abs(value := nominal.number(formula)) > 1e30:
            raise InputError(f"{value:g} is too large for a coordinate", formula.key, "check it and `length_unit`")

    def point(scope: Scope, x: Formula, y: Formula) -> Array:
        return moved(region, scope, scope.real(x) + 1j * scope.real(y)) * model.metres

    def points(scope: Scope, corners: list[list[Formula]]) -> list[Array]:
        move = _mover(region, scope)
        return [move(scope.real(x) + 1j * scope.real(y)) * model.metres for x, y, *_ in corners]

    if region.sector:
        return _sector_maker(region, region.sector, model, nominal)
    if region.circle:
        x, y, radius = region.circle
        if (size := nominal.number(radius)) < 0:
            raise InputError(
                f"the radius is negative: {size:g}", radius.key, "write [x, y, radius], with a radius above 0"
            )
        make = drawing.half_disc if model.axisymmetric and point(nominal, x, y).real == 0 else drawing.circle
        return (lambda scope: make(point(scope, x, y), scope.real(radius) * model.metres)) if size else None
    if region.rectangle:
        x0, y0, x1, y1 = region.rectangle
        corners = [[x0, y0], [x1, y0], [x1, y1], [x0, y1]]
    else:
        corners = region.polygon or []
    places = np.array(points(nominal, corners))
    extent = np.abs(places - places[0]).max()
    distinct = np.abs(places - np.roll(places, -1)) > 1e-12 * extent
    corners = [corner for corner, kept in zip(corners, distinct, strict=True) if kept]
    for corner in corners:
        if len(corner) == 3 and not abs(nominal.number(corner[2])) < 360:
            raise InputError("an arc must bend by less than 360 degrees", corner[2].key, "use `circle` for a whole one")

    def draw(scope: Scope) -> Shape:
        bends = [np.radians(scope.real(corner[2])) if len(corner) == 3 else 0.0 for corner in corners]
        return drawing.polygon(points(scope, corners), bends)

    return draw if corners and not _flat(draw(nominal), extent) else None


def _sector_maker(region: Region, sector: list[Formula], model: Model, nominal: Scope) -> Draw | None:
    key, usage = f"region.{region.name}.sector", "write [r0, r1, angle0, angle1], with the angles in degrees"
    r0, r1, first, last = map(nominal.number, sector)
    if not 0 <= r0 <= r1:
        raise InputError(f"the radii must rise from 0 or more, but they are {r0:g} and {r1:g}", key, usage)
    span = abs(last - first)
    if span > 360 + 1e-9:
        raise InputError(f"the sector spans {span:g} degrees, which is more than a whole ring", key, usage)
    whole, pieces = span > 360 - 1e-9, 1 if span <= 180 else 2

    def draw(scope: Scope) -> Shape:
        inner, outer, start, end = map(scope.real, sector)
        if (whole and (np.abs(np.abs(end - start) - 360) > 1e-8).any()) or (r0 == 0 and (np.abs(inner) > 0).any()):
            message = "the sector is closed at the inputs' means, but not in every draw"
            raise InputError(message, key, "keep it open in every draw, or closed in every draw")
        centre = moved(region, scope, np.zeros((), complex)) * model.metres
        if whole:
            radii = inner * model.metres, outer * model.metres
            return drawing.ring(centre, *radii) if r0 else drawing.circle(centre, radii[1])
        rays = [turn(start + (end - start) * k / pieces) for k in range(pieces + 1)]
        bend = np.radians(end - start) / pieces
        back = [inner * ray for ray in reversed(rays)] if r0 else [np.zeros((), complex)]
        corners = [moved(region, scope, each) * model.metres for each in (*(outer * ray for ray in rays), *back)]
        shape = drawing.polygon(corners, [*[bend] * pieces, 0.0, *[-bend] * (len(back) - 1), 0.0])
        return replace(shape, seams=(1, 4)[: 1 + bool(r0)] if pieces == 2 else ())

    return draw if r1 > r0 and span else None


def moved(region: Region, scope: Scope, place: Array) -> Array:
    """After `rotate` and `shift`, in the case's length unit."""
    return _mover(region, scope)(place)


def _mover(region: Region, scope: Scope) -> Callable[[Array], Array]:
    """Its formulas are evaluated once, for all the corners."""
    if not (region.rotate or region.shift):
        return lambda place: place
    angle, x, y = map(scope.real, region.rotate) if region.rotate else [np.zeros(())] * 3
    shift = scope.real(region.shift[0]) + 1j * scope.real(region.shift[1]) if region.shift else 0
    swing = turn(angle) - 1
    return lambda place: place + (place - x - 1j * y) * swing + shift


def turn(degrees: Array) -> Array:
    """e^(iθ), exact at right angles."""
    return cosdg(degrees) + 1j * sindg(degrees)


def _flat(shape: Shape, extent: float) -> bool:
    arms = shape.corners - shape.corners[0]
    off_line = np.abs((arms * np.conj(arms[np.abs(arms).argmax()])).imag).max()
    return not shape.bends.any() and bool(off_line <= 1e-12 * extent**2)
