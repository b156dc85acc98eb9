"""Field functions of a point."""

from functools import partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.fem.elements import Cells
from isfem_cli.fem.reference import TriangleRule
from isfem_cli.galerkin.system import Output, Term
from isfem_cli.geometry.locate import holders
from isfem_cli.physics.magnetics import Physics
from isfem_cli.physics.quantities.quantity import Quantity, Request


def _flux_density(direction: complex, physics: Physics, request: Request) -> Output:
    """B at a point, averaged over the elements that meet there; on an interface, those on the less permeable side."""
    assert request.vertex is not None
    mesh = physics.mesh
    elements, places = holders(mesh, physics.device.outline.vertices[request.vertex])
    permeability = physics.device.nominal_permeability[mesh.region[elements]]
    side = permeability == permeability.min()
    share = np.eye(side.sum()) / side.sum()

    def kernel(cells: Cells, picks: Array) -> Array:
        return cells.vector(cells.flux, lambda b: share[picks] * (b * np.conj(direction)).real)

    form = physics.space.form(elements[side], kernel, rule=TriangleRule(places[side], np.ones(side.sum())))
    return Output([Term(form, RandomFunction.constant(1.0))])


def _flux_function(physics: Physics, request: Request) -> Output:
    """depth · A or, around an axis, −2πr · A. Its rise along a segment is the flux that crosses it to the right."""
    assert request.vertex is not None
    elements, places = holders(physics.mesh, physics.device.outline.vertices[request.vertex])

    def kernel(cells: Cells, _: Array) -> Array:
        length = -2 * np.pi * cells.radius if physics.device.axisymmetric else np.ones(cells.radius.shape)
        return cells.vector(cells.potential, lambda a: length * a)

    form = physics.space.form(elements[:1], kernel, rule=TriangleRule(places[:1], np.ones(1)))
    return Output([Term(form, physics.device.depth)])


PROBES = {
    f"b_{axis}": Quantity(
        takes="point",
        unit="T",
        description=f"The flux density along {axis}. On an interface, that of the less permeable side",
        phasor=True,
        output=partial(_flux_density, direction),
    )
    for axis, direction in (("x", 1), ("y", 1j))
}
PROBES["flux"] = Quantity(
    takes="segment",
    unit="Wb",
    description="Through that segment, from its left to its right",
    phasor=True,
    output=_flux_function,
    rise_of=Quantity(takes="point", unit="Wb", phasor=True, output=_flux_function),
)
