"""Flaws that need more than their drawn shape: those of no size, and those that jut out of their part."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import Model, Region
from isfem_cli.chaos.escape import axes
from isfem_cli.devices.shapes import shape_maker
from isfem_cli.errors import InputError, quoted
from isfem_cli.geometry.arrangement import Arrangement
from isfem_cli.geometry.drawing import Drawing
from isfem_cli.geometry.visible import shown_regions

_RADII = 0, 0.5, 1, 2, 3, 4.5, 6  # standard deviations, out to a tail of 1e-9
_OBLIQUE = 24


def require_always_empty(point: SweepPoint, flaw: Region, model: Model) -> None:
    """A flaw of no size at the means is left out of the mesh, which is right only if no draw gives it a size."""
    if not (dimensions := point.dimensions(flaw.shape)):
        return
    inputs = point.inputs
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_OBLIQUE, len(dimensions)))
    oblique = inputs.embed(dimensions, np.unique([*signs, *-signs], axis=0) / np.sqrt(len(dimensions)))
    directions = np.vstack([axes(inputs, dimensions), oblique])
    for u in (radius * direction for radius in _RADII for direction in directions):
        if shape_maker(flaw, model, point.scope_in(u)):
            raise InputError(
                f"the flaw `{flaw.name}` has no size at the means of {quoted(inputs.names_of(dimensions))}, but has "
                "one in some draws, and one mesh cannot serve both",
                f"region.{flaw.name}",
                "give its size a law that stays above zero, and weigh the result by the chance of a flaw; or sweep it",
            )


def materials_under(drawing: Drawing, arrangement: Arrangement, regions: list[Region], flaw: int) -> dict[int, str]:
    """The regions that lie right under a flaw, each with its material in the sound part."""
    beneath = shown_regions(drawing, arrangement, flaw)[arrangement.inside[flaw] & arrangement.inside[0]]
    return {each: regions[each].sound_material or regions[each].material for each in np.unique(beneath).tolist()}


def with_excesses(
    drawing: Drawing, arrangement: Arrangement, regions: list[Region], cutting: Sequence[int]
) -> tuple[Drawing, list[Region]]:
    """Where one of the `cutting` flaws juts out of its sound material, the sound part has what lies under it.

    Such an excess goes back to the region under it if both are of one material. Otherwise it becomes one more region
    of the flaw's name.
    """
    regions = list(regions)
    for index in cutting:
        flaw, sound = regions[index], materials_under(drawing, arrangement, regions, index)
        overlaps = dict(drawing.overlaps)
        for under in (each for each, material in sound.items() if material != flaw.sound_material):
            other = regions[under]
            directed = flaw.magnetization_angle or flaw.magnetization == "radial"
            if other.hole or (other.material == flaw.material and not directed):
                overlaps[index, under] = under
            else:
                overlaps[index, under] = len(regions)
                angle = flaw.magnetization_angle or other.magnetization_angle
                pattern = other.magnetization if flaw.magnetization == "parallel" else flaw.magnetization
                update = {"sound_material": sound[under], "magnetization_angle": angle, "magnetization": pattern}
                regions.append(flaw.model_copy(update=update))
        drawing = replace(drawing, overlaps=overlaps)
    return drawing, regions
