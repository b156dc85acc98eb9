"""FEMM's air-gap elements. It leaves the band between two circles unmeshed, and a case has air and a [rotor] there."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.devices.femm.model import FemmModel, Label, Properties
from isfem_cli.devices.femm.shapes import centres
from isfem_cli.errors import InputError
from isfem_cli.geometry.edges import Edges

_PERIODIC, _ANTIPERIODIC = 6, 7  # FEMM's types of boundary
_ROUNDING = 1e-2  # of the band's width
_ALIGNED = 1e-6  # radians


@dataclass(frozen=True)
class Band:
    """The air between the two circles of an air-gap element."""

    boundary: Properties
    centre: complex
    inner: float
    outer: float
    tips: Array  # (2, 0 or 2): in a sector, the points at which the inner and the outer arcs start and end

    @classmethod
    def of(cls, model: FemmModel, boundary: Properties) -> "Band":
        own = np.flatnonzero([each is boundary for each in model.boundaries])
        ends, fix = model.ends[own], "put it on two circles about one centre, or on arcs of them that span one angle"
        refusal = InputError(f"the air-gap element `{boundary.name}` bounds no band", fix=fix)
        if not model.bend[own].all():
            raise refusal
        arcs = Edges(model.points[ends[:, 0]], model.points[ends[:, 1]], np.radians(model.bend[own]))
        centre = complex(np.average(centres(arcs), weights=model.bend[own] ** 2))
        points = arcs.point(np.linspace(0, 1, 5)[:, None]).T
        centre = 0j if np.ptp(np.abs(points), axis=1).max() < _ROUNDING * np.ptp(np.abs(points)) / 10 else centre
        radii = np.abs(points - centre)
        inside, slack = radii[:, 0] < (radii.min() + radii.max()) / 2, _ROUNDING * np.ptp(radii)
        sides = inside, ~inside
        if not inside.any() or max(np.ptp(radii[each]) for each in sides) > slack:
            raise refusal
        tips = [np.append(np.setdiff1d(*ends[each].T), np.setdiff1d(*ends[each].T[::-1])) for each in sides]
        spans = [model.bend[own][each].sum() for each in sides]
        if abs(spans[0] - spans[1]) > 1e-2 or {*map(len, tips)} != {0 if spans[0] > 359.99 else 2}:
            raise refusal
        inner, outer = (float(radii[each].mean()) for each in sides)
        return cls(boundary, centre, inner, outer, np.array(tips))

    @property
    def radius(self) -> float:
        return (self.inner + self.outer) / 2


def with_air_in_gaps(model: FemmModel) -> tuple[FemmModel, dict[str, Any], list[str]]:
    """The model with its bands meshed, the keys of its [rotor] if it has one, and notes for the user."""
    used = dict.fromkeys(each for each in model.boundaries if each and each("bdrytype") in (_PERIODIC, _ANTIPERIODIC))
    bands = sorted((Band.of(model, each) for each in used), key=lambda each: -each.radius)
    if not bands or model.axisymmetric:
        return model, {}, []
    notes, rotors = [], []
    if centre := bands[0].centre:
        model = _moved(model, np.inf, 1, -centre)
        notes.append(f"all is moved by ({-centre.real:g}, {-centre.imag:g}), so that the rotor turns about the origin")
    for band in bands:
        inner, outer = band.boundary("innerangle"), band.boundary("outerangle")
        if band.tips.size and abs(offset := np.angle(np.divide(*model.points[band.tips[:, 0]]))) > _ALIGNED:
            model, inner = _moved(model, band.radius, np.exp(-1j * offset), 0), inner + np.degrees(offset)
            notes.append(f"the inner sector is drawn {np.degrees(offset):g}° back, in line with the outer one")
        side = {"side": "outer"} if band.boundary("outerangle") and not band.boundary("innerangle") else {}
        angle = round(outer - inner if side else inner - outer, 9) + 0.0
        rotors.append({"radius": float(f"{band.radius:.10g}"), **side, "angle": angle})
        model = _filled(model, band)
    turned = [each for each in rotors if each["angle"]]
    if len(turned) > 1 or any(abs(each.centre - centre) > _ROUNDING * (each.outer - each.inner) for each in bands):
        fix = "keep the air-gap elements about one centre, and give only one of them an angle"
        raise InputError("isfem does not support several rotors", fix=fix)
    notes += [
        "outputs are those of the sector that is drawn, while FEMM's gap integrals are the whole machine's"
    ] * bool(bands[0].tips.size)
    return model, (turned or rotors)[0], notes


def _moved(model: FemmModel, within: float, turn: complex, shift: complex) -> FemmModel:
    """With all that lies within this radius at turn · z + shift."""

    def places(points: Array) -> Array:
        return np.where(np.abs(points) < within, turn * points + shift, points)

    def label(each: Label) -> Label:
        if abs(each.place) >= within:
            return each
        direction, (before, origin) = each.direction + np.degrees(np.angle(turn)), each.frame
        return replace(
            each, place=turn * each.place + shift, direction=direction, frame=(turn * before, turn * origin + shift)
        )

    labels = [label(each) for each in model.labels]
    return replace(model, points=places(model.points), property_places=places(model.property_places), labels=labels)


def _filled(model: FemmModel, band: Band) -> FemmModel:
    """Whatever was drawn in the band goes. In a sector, its two ends become a pair of periodic edges."""

    def clear(points: Array) -> Array:
        return np.abs(np.abs(points) - band.radius) > (band.outer - band.inner) * (0.5 - 2 * _ROUNDING)

    edges = Edges(model.points[model.ends[:, 0]], model.points[model.ends[:, 1]], np.radians(model.bend))
    with np.errstate(all="ignore"):
        kept = np.flatnonzero(clear(edges.middle))
    arc = model.boundaries.index(band.boundary)
    boundaries = [None if model.boundaries[each] is band.boundary else model.boundaries[each] for each in kept]
    ends = Properties(band.boundary.name, {"bdrytype": str(band.boundary("bdrytype") - 2)})
    air = Label(complex(band.radius * edges.middle[arc] / abs(edges.middle[arc])), Properties("air"))
    return replace(
        model,
        ends=np.vstack([model.ends[kept], band.tips.T]).astype(int),
        bend=np.append(model.bend[kept], np.zeros(band.tips.shape[1])),
        boundaries=boundaries + [ends] * band.tips.shape[1],
        labels=[each for each in model.labels if each.default or clear(np.asarray(each.place))] + [air],
    )
