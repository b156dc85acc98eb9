"""The field functions of the formula language, as functionals of the solution."""

from collections.abc import Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.affine import RandomFunction
from isfem_cli.constants import MU0
from isfem_cli.fem.device import OWN_INDUCTANCE, Device, Request
from isfem_cli.fem.elements import Cells, TriangleRule
from isfem_cli.fem.forces import virtual_work
from isfem_cli.fem.forms import Form
from isfem_cli.fem.magnetics import Linkages, Magnetics, Source
from isfem_cli.fem.problem import Functional, Term, scaled
from isfem_cli.geometry.locate import holders

_ONE = RandomFunction.constant(1.0)


def coil_functional(device: Device, request: Request, linkages: Linkages) -> Functional:
    return Functional(scaled(linkages[str(request.target)], linkage_scale(device, request)))


def linkage_scale(device: Device, request: Request) -> RandomFunction:
    """What turns a coil's linkage, for a depth of 1 m, into the function that is asked for."""
    if request.function in ("flux_linkage", OWN_INDUCTANCE):  # the latter is read from a field of one ampere
        return device.depth
    scale = device.depth / device.windings[str(request.target)].current
    return scale * device.omega * 1j if request.function == "impedance" and device.omega else scale


def functional_for(physics: Magnetics, request: Request) -> Functional:
    function, target = request.function, request.target
    if isinstance(target, int):
        return Functional([_probe(physics, target, 1 if function == "b_x" else 1j)])
    if isinstance(target, str):
        resistance = _direct_resistance(physics, target) if function == "impedance" else []
        return Functional([*coil_functional(physics.device, request, physics.linkages).terms, *resistance])
    if function == "energy":
        stored = [*physics.stiffness, *(physics.conduction.stored() if physics.conduction else [])]
        terms = [*scaled(stored, physics.time_average / 2), *_magnet_energy(physics)]
    elif function == "volume":
        terms = [Term(_volume(physics, list(target)), _ONE)]
    elif function == "loss":
        terms = scaled(_losses(physics, target), physics.time_average)
    else:
        terms = virtual_work(physics, function, target)
        if function == "torque" and target and (pivot := physics.device.pivots.get(target[0])):
            terms += scaled(virtual_work(physics, "force_x", target), pivot.map(np.imag))
            terms += scaled(virtual_work(physics, "force_y", target), pivot.map(np.real) * -1)
        terms = scaled(terms, physics.time_average)
    return Functional(
        scaled(physics.localised([term for term in terms if len(term.form.elements)]), physics.device.depth)
    )


def _direct_resistance(physics: Magnetics, coil: str) -> list[Term]:
    """∫ J²/σ dV of one ampere of direct current, for a solid coil. A stranded coil's wire is not drawn."""
    device, terms = physics.device, []
    for source in (each for each in physics.sources if each.coil == coil and device.windings[coil].solid):
        for region in source.regions:
            if sigma := device.media[region].conductivity:
                squared = source.turn_density * source.turn_density
                terms.append(Term(_overlap(physics, region, source, source), squared / sigma.across))
    return scaled(physics.localised(terms), device.depth)


def _overlap(physics: Magnetics, region: int, one: Source, other: Source) -> Form:
    return physics.over([region], lambda cells, _: cells.total(cells.volume * one.spread(cells) * other.spread(cells)))


def _volume(physics: Magnetics, regions: list[int]) -> Form:
    return physics.over(regions, lambda cells, _: cells.total(cells.volume))


def _magnet_energy(physics: Magnetics) -> list[Term]:
    """What turns a magnet's ½ ν B² into ½ ν |B − B_r|², which is ∫ H dB from H = 0."""
    magnets = [
        (region, each.remanence, each.permeability)
        for region, each in enumerate(physics.device.media)
        if each.remanence
    ]
    own = [Term(_volume(physics, [region]), b * b / mu * (0.5 / MU0)) for region, b, mu in magnets]
    return [*scaled(physics.magnets, -1), *own]


def _losses(physics: Magnetics, body: Sequence[int]) -> list[Term]:
    """Those of the eddy currents and of the impressed ones just add: in a solid turn, the two are orthogonal."""

    def overlap(region: int, one: Source, other: Source, sigma: RandomFunction) -> Term:
        form = _overlap(physics, region, one, other)
        return Term(form, one.current_density * other.current_density.map(np.conj) / sigma)

    terms = physics.conduction.losses(body) if physics.conduction else []
    for region in body:
        if sigma := physics.device.media[region].conductivity:
            sources = [source for source in physics.sources if region in source.regions]
            terms += [overlap(region, one, other, sigma.across) for one in sources for other in sources]
    return terms


def _probe(physics: Magnetics, vertex: int, direction: complex) -> Term:
    """B at a point, averaged over the elements that meet there; on an interface, those on the less permeable side."""
    mesh = physics.mesh
    elements, places = holders(mesh, physics.device.outline.vertices[vertex])
    permeability = physics.device.nominal_permeability[mesh.region[elements]]
    side = permeability == permeability.min()
    share = np.eye(side.sum()) / side.sum()

    def kernel(cells: Cells, picks: Array) -> Array:
        return cells.vector(cells.flux, lambda b: share[picks] * (b * np.conj(direction)).real)

    return Term(physics.space.form(elements[side], kernel, rule=TriangleRule(places[side], np.ones(side.sum()))), _ONE)
