"""The thin concentric layers u1, u2, ... with which FEMM's open-boundary builder stands in for endless air."""

import re
from collections.abc import Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.devices.femm import physics
from isfem_cli.devices.femm.blocks import NONE, Plane
from isfem_cli.devices.femm.model import FemmModel, Label
from isfem_cli.devices.femm.shapes import centres

_HARMONICS = np.array([1, 2, 3])
_MISMATCH = 0.02


def open_shells(model: FemmModel, plane: Plane, conditions: Sequence[str]) -> Array:
    """Their blocks, or none unless they act as endless air does. `conditions` are those of the plane's edges."""
    found = np.flatnonzero([_is_layer(block.label) for block in plane.blocks])
    bent = plane.edges.bend != 0
    arcs = np.isin(plane.sides, found).any(axis=0) & bent
    outermost = {conditions[edge] for edge in np.flatnonzero(arcs & (plane.sides == NONE).any(axis=0)).tolist()}
    if outermost not in ({"zero"}, {"natural"}):
        return found[:0]
    middles = centres(plane.edges[arcs])
    if np.abs(middles - middles[0]).max() > 1e-6 * plane.size:
        return found[:0]
    layers = []
    for index in found:
        radii = 1 / np.abs(plane.edges.curvature[(plane.sides == index).any(axis=0) & bent])
        material = plane.blocks[index].label.material
        if not (material and len(radii)):
            return found[:0]
        layers.append((radii.max(), radii.min(), physics.permeability(material, model)))
    admittances = _admittances(sorted(layers, reverse=True), outermost == {"zero"}, model.axisymmetric)
    return found if (np.abs(admittances / _HARMONICS - 1) < _MISMATCH).all() else found[:0]


def _is_layer(label: Label) -> bool:
    material = label.material
    if not material or not re.fullmatch(r"u\d+", material.name) or label.circuit or material.curve is not None:
        return False
    active = any(map(material, ("sigma", "h_c", "j_re", "j_im", "phi_hx", "phi_hy")))
    return not active and material("mu_x", 1) == material("mu_y", 1)


def _admittances(layers: Sequence[tuple[float, float, float]], zero_outside: bool, axisymmetric: bool) -> Array:
    """Y = −r u′ / (μ u) of each harmonic n, inside the layers (outer radius, inner radius, μ). Endless air has Y = n.

    In a plane u is A, and around an axis it is r A. In a layer u = a r^p + b r^−n, where p is n, or n + 1 around
    an axis. Both u and the slope r u′ / μ are continuous from one layer to the next.
    """
    n, p = _HARMONICS, _HARMONICS + axisymmetric
    u, slope = np.full(len(n), float(not zero_outside)), np.full(len(n), float(zero_outside))
    for outer, inner, mu in layers:
        rising = (n * u + mu * slope) / (n + p) * (inner / outer) ** p
        falling = (p * u - mu * slope) / (n + p) * (outer / inner) ** n
        u, slope = rising + falling, (p * rising - n * falling) / mu
    return -slope / u
