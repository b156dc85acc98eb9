"""The instants of a transient, and what a case must keep to so that one solve serves them all."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np

from isfem_cli.case.formula import Formula
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import TIME
from isfem_cli.case.syntax import Name
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.errors import InputError
from isfem_cli.galerkin.transient import ages
from isfem_cli.galerkin.waveform import Pace
from isfem_cli.physics.device import Device

CLOCK = Formula(Name(TIME), f"sweep.{TIME}")


def in_time(device: Device, point: SweepPoint) -> Device:
    """With the point's own instant, and the rate of the quickest change that the swept ones can show."""
    if point.inputs.fields:
        fix = "remove `correlation_length`, or give each of several regions a variable of its own"
        raise InputError("a transient takes no random field", f"random.{next(iter(point.inputs.fields))}", fix)
    for region in (region for region, sigma in device.conductors.items() if sigma.drag):
        fix = "give it an `angle` of 0 or 90, or use `eddy-current`"
        raise InputError("a transient takes no off-axis ply", f"region.{device.names[region]}.material", fix)
    tolerance = point.nominal.positive(point.case.file.mesh.tolerance) * point.slack
    instant = point.function(CLOCK)
    instants = point.swept(TIME) if TIME in point.case.file.sweep else np.array([instant.nominal])
    paces = (each.waveform.pace(instants.max(), None) for each in device.windings.values() if each.waveform)
    youngest = ages(instants, reduce(or_, paces, Pace(np.zeros(0)))).min() if instants.max() > 0 else 1.0
    return replace(device, instants=[instant], rate=RandomFunction.constant(1 / youngest), tolerance=tolerance)


def with_instants(device: Device, points: Sequence[SweepPoint]) -> Device:
    return replace(device, instants=[each.function(CLOCK) for each in points])
