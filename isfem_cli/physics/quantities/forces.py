"""Force and torque by virtual work.

The body's iron makes a virtual move e, which fades out across the air as w·e. The stress tensor T gives the work,
−∫ e·T·∇w. That also counts the share w of the force on any current nearby, so (χ − w) J × B is added, where χ is 1
on the body. A body without iron has w = 0, and only J × B is left. For phasors, the real part is twice the mean.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.constants import MU0
from isfem_cli.errors import InputError
from isfem_cli.fem.elements import Cells
from isfem_cli.galerkin.system import Output, Term, scaled
from isfem_cli.geometry.edges import as_columns, dot
from isfem_cli.geometry.nearest import Neighbours
from isfem_cli.physics.circuits import carried
from isfem_cli.physics.device import Device
from isfem_cli.physics.magnetics import Move, Physics, Source
from isfem_cli.physics.quantities.quantity import Quantity, Request, in_the_gap, over_depth

_ALONG_X = Move(lambda cells: np.ones(1, dtype=complex))
_ALONG_Y = Move(lambda cells: np.full(1, 1j))
_TURN = Move(lambda cells: 1j * cells.position, anchored=True)


def _force(direction: complex, physics: Physics, request: Request) -> Output:
    if request.of_rotor and physics.joint:
        return in_the_gap(physics, physics.joint.gap.force(direction))
    return Output(
        over_depth(physics, _virtual_work(physics, _ALONG_X if direction == 1 else _ALONG_Y, request.regions))
    )


def _torque(physics: Physics, request: Request) -> Output:
    """About a pivot p, it is that about the origin, less p × F."""
    if request.of_rotor and physics.joint:
        return in_the_gap(physics, physics.joint.gap.torque)
    body = request.regions
    terms = _virtual_work(physics, _TURN, body)
    if body and (pivot := physics.device.pivots.get(body[0])):
        terms += scaled(_virtual_work(physics, _ALONG_X, body), pivot.map(np.imag))
        terms += scaled(_virtual_work(physics, _ALONG_Y, body), pivot.map(np.real) * -1)
    return Output(over_depth(physics, terms))


def _virtual_work(physics: Physics, move: Move, body: Sequence[int]) -> list[Term]:
    mesh, space, anchored = physics.mesh, physics.space, move.anchored
    fade = _fade(physics, body)[mesh.triangles[:, :3]]
    shell = np.flatnonzero(fade.min(axis=1) < fade.max(axis=1))

    def stress(cells: Cells, picks: Array) -> Array:
        pull = -cells.volume * np.conj(move.at(cells) * cells.slope(fade[shell[picks]])) / 2
        return cells.matrix(cells.flux, cells.flux, lambda b, other: (b * other * pull).real)

    share: Array = np.isin(mesh.region, body)[:, None] - fade
    turn = -1j if space.axisymmetric else 1j  # +φ points into the (r, z) plane

    def lorentz(source: Source) -> Term:
        elements = mesh.elements_of(source.regions)
        elements = elements[share[elements].any(axis=1)]

        def kernel(cells: Cells, picks: Array) -> Array:
            measure = cells.interpolate(share[elements[picks]]) * cells.volume * source.spread(cells)
            return cells.vector(cells.flux, lambda b: measure * dot(move.at(cells), turn * b))

        return carried(physics, Term(space.form(elements, kernel, anchored=anchored), source.turn_density), source.coil)

    terms = [Term(space.form(shell, stress, anchored=anchored), RandomFunction.constant(1 / MU0))]
    terms += [*map(lorentz, physics.sources), *physics.induced_work(move, share, body)]
    return scaled(terms, physics.mean_of_product)


def _fade(physics: Physics, body: Sequence[int]) -> Array:
    """w at the corner nodes. It is level near all iron, where the field is singular and least accurate."""
    device, mesh, outline = physics.device, physics.mesh, physics.device.outline
    in_body = np.isin(np.arange(outline.region_count), body)
    moving, others = np.flatnonzero(device.magnetic & in_body), np.flatnonzero(device.magnetic & ~in_body)
    fade = np.zeros(len(mesh.points))
    if not len(moving):
        return fade
    # The body slides along the axis, and along a symmetry plane that cuts it.
    cuts = outline.edges[outline.outer & (outline.periodic == 0) & device.touching(moving.tolist())]
    ends_off = np.maximum(
        np.abs(cuts.offset(outline.edges.start[:, None])), np.abs(cuts.offset(outline.edges.end[:, None]))
    )
    walls = outline.outer & ~device.axis_edges & ~(ends_off <= 4 * outline.tolerance).any(axis=1)
    # Through the periodic edges that it reaches, w repeats as the field does, so that the stress on them cancels.
    crossed, turns, shifts = _crossed_ties(device, moving.tolist())
    walls[outline.ties.edges] = ~crossed[:, None]
    fade[mesh.triangles[mesh.elements_of(moving), :3]] = 1
    air = mesh.corners_of(~device.magnetic[mesh.region])

    def distance(edges: Array) -> Array:
        points = mesh.points[mesh.nodes_on(edges)]
        for turn, shift in zip(turns, shifts, strict=True):
            points = np.concatenate([points, turn * points + shift, (points - shift) / turn])
        return Neighbours(points).distance(mesh.points[air], slack=0.02)

    near = distance(outline.bounding(moving) & (~outline.outer | (outline.periodic != 0)))
    still = outline.bounding(others) | walls | (device.zero_edges & ~outline.outer)
    far = distance(still) if still.any() else near.max() - near
    # Stress that cancels over the shell leaves an error. An applied field's is least on a small shell, and that of the
    # body's own magnets and coils on a large one.
    active = any(device.media[region].remanence for region in body) or set(body) & set(device.wound_regions)
    thickest = np.ptp(as_columns(mesh.points[fade == 1]), axis=0).max() * (10 if active else 1)
    far = np.minimum(far, np.maximum(thickest - near, 0))
    fade[air] = np.clip(2 * far / (near + far) - 0.5, 0, 1)
    for _ in turns:  # a corner may be tied in two directions
        tied = mesh.border.tied_nodes[:, :2].reshape(-1, 2)
        np.maximum.at(fade, tied, fade[tied[:, ::-1]])
    return fade


def _crossed_ties(device: Device, body: Sequence[int]) -> tuple[Array, Array, Array]:
    """The ties that have the same motion as one that the body reaches; and those motions' turns and shifts."""
    outline = device.outline
    turns, shifts = outline.tie_motions()
    crossed, distinct, slack = np.zeros(len(turns), dtype=bool), [], 1e-5 * np.abs(shifts).max(initial=0)
    for tie in np.flatnonzero(device.touching(body)[outline.ties.edges].any(axis=1)).tolist():
        if not crossed[tie]:
            turn, shift = turns[tie], shifts[tie]
            for a, b in ((turn, shift), (np.conj(turn), -shift * np.conj(turn))):
                crossed |= (np.abs(turns - a) < 1e-5) & (np.abs(shifts - b) <= slack + 1e4 * outline.tolerance)
            distinct.append(tie)
    return crossed, turns[distinct], shifts[distinct]


def _check_periodic_move(slide: complex | None, device: Device, request: Request, iron: Sequence[int]) -> None:
    """Iron that reaches a periodic edge can make only the moves that all its copies make together."""
    _, turns, shifts = _crossed_ties(device, iron)
    pivot = device.pivots.get(request.regions[0], RandomFunction.constant(0.0))
    if slide:
        alike = np.abs(turns - 1) < 1e-5
    else:
        off_centre = np.abs((turns - 1) * pivot.nominal + shifts)
        alike = (turns != 0) & (off_centre <= 1e-3 * np.abs(shifts) + 1e6 * device.outline.tolerance)
        alike &= not pivot.dimensions
    if not alike.all():
        raise InputError(
            f"`{request.name}` needs air around a body, but {device.named(iron)} reaches a periodic edge",
            fix="there, a row has only forces, and a sector only the torque about its apex; or draw the whole device",
        )


def _check_air_around(slide: complex | None, device: Device, request: Request) -> None:
    """A symmetry plane may cut the body only if it can `slide` along it."""
    if request.of_rotor and slide and device.rotor and device.rotor.gap.modes.sectors > 1:
        message = f"`{request.name}(rotor)` has no value in a sector: on the whole machine, the sectors' pulls cancel"
        raise InputError(message, fix="draw the whole machine")
    if request.of_rotor or not (body := request.regions):
        return
    outline, names = device.outline, device.named(body)
    neighbours = np.setdiff1d(outline.sides[:, device.touching(body)], [*body, -1])
    if len(iron := neighbours[device.magnetic[neighbours]]):
        raise InputError(
            f"a force is taken through the air around a body, but {names} touches the iron of {device.named(iron)}",
            fix="leave an air gap between them, or list all the parts that move together",
        )
    _check_periodic_move(slide, device, request, own := [region for region in body if device.magnetic[region]])
    cuts = outline.edges[outline.outer & (outline.periodic == 0) & device.touching(own)]
    across = (cuts.direction / slide).imag if slide else cuts.length
    barrier = device.zero_edges & ~outline.outer & device.touching(body)
    if barrier.any() or cuts.bend.any() or (np.abs(across) > 1e-9).any():
        raise InputError(
            f"`{request.name}` is taken through the air around a body, but {names} touches an outline or a boundary",
            fix="enlarge the first region; a symmetry plane may cut a body only along the force",
        )


_on_a_body = partial(Quantity, takes="regions", takes_rotor=True, is_force=True, reads_currents=True)
FORCES = {
    "force_x": _on_a_body(
        unit="N",
        description="The force on a body, along x. One that touches other iron is refused",
        zero_around_axis="the axial force is `force_y`",
        output=partial(_force, 1),
        check=partial(_check_air_around, 1),
    ),
    "force_y": _on_a_body(
        unit="N",
        description="The same, along y",
        output=partial(_force, 1j),
        check=partial(_check_air_around, 1j),
    ),
    "torque": _on_a_body(
        unit="N·m",
        description="Counter-clockwise, about the first region's `rotate` pivot as written (before any `shift`), or "
        "else the origin. That of `rotor` is about its own centre",
        zero_around_axis="the axial force is `force_y`",
        output=_torque,
        check=partial(_check_air_around, None),
    ),
}
