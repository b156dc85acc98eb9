"""What is kept of a solved field for files and pictures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis, used_terms
from isfem_cli.chaos.quadrature import Rule, point_count, rule_for
from isfem_cli.fem.forms import Space
from isfem_cli.fem.lattice import Lattice
from isfem_cli.galerkin.reduced import ChaosSolution
from isfem_cli.geometry.mesh import Mesh
from isfem_cli.geometry.morph import Morph
from isfem_cli.geometry.outline import Outline
from isfem_cli.geometry.subdivision import Subdivision
from isfem_cli.models.discretisation import Discretisation
from isfem_cli.models.parts import Part, parts_of
from isfem_cli.physics.knees import Knee


@dataclass(frozen=True)
class MeshView:
    """The mesh of a sweep point, and what the summary says of it."""

    mesh: Mesh
    regions: Sequence[str]  # their names
    unknowns: int
    order: int  # of the elements
    assumptions: Sequence[str]  # what was used where the case does not say
    outline: Outline | None = None
    parts: Callable[[], Sequence[Part]] = list  # only the pictures ask for them
    smallest_angle: float = np.nan  # in degrees
    knees: Sequence[Knee] = ()


@dataclass(frozen=True)
class FieldView:
    """The solution on the nominal mesh: the coefficient field of ψ_j is coefficients[j] @ vectors."""

    space: Space
    vectors: Array  # (vectors, nodes of the space's lattice) of the unknown
    coefficients: Array
    labels: Sequence[str]
    psi: Array  # (terms, draws): the polynomials at some draws
    weights: Array  # which make those draws a quadrature rule
    coils: Sequence[Array] = ()  # the outlines of those that the mesh does not follow
    morph: Morph | None = None  # of a random geometry
    amplitudes: Array | None = None  # (draws, modes)

    @cached_property
    def shown(self) -> Subdivision:
        """Files and pictures hold six-node triangles, so one of a higher order is shown as four."""
        whole = Subdivision.of(self.space.mesh)
        return whole.halved() if self.space.order > 2 else whole

    @property
    def mesh(self) -> Mesh:
        return self.shown.mesh


def mesh_view(solved: Discretisation, position: int) -> MeshView:
    plan, space = solved.plan, solved.physics[False].space
    mesh, outline = solved.mesh, plan.layout.outline
    if rotor := plan.device.rotor:
        mesh = replace(mesh, points=rotor.placed(mesh.points, position))
        outline = replace(outline, vertices=rotor.placed(outline.vertices, position))
    parts = partial(parts_of, plan, position)
    return MeshView(
        mesh, plan.device.names, space.size, space.order, plan.assumptions, outline, parts, solved.mesh.smallest_angle
    )


def field_view(
    solved: Discretisation, position: int, solution: ChaosSolution | None, lift: Callable[[Array], Array] = lambda u: u
) -> FieldView:
    """Of a chaos solution or, for None, of the nominal one. `lift` gives the draws as the mesh's motion takes them."""
    space, motion, one = solved.physics[False].space, solved.motion, np.ones((1, 1))
    morph = replace(motion.morph) if motion else None
    if rotor := solved.plan.device.rotor:
        turned = replace(space.mesh, points=rotor.placed(space.mesh.points, position))
        space = replace(space, lattice=Lattice(turned, space.order))
        morph = morph and replace(morph, mesh=turned, shifts=morph.shifts * rotor.turns(morph.mesh.points, position))
    coils = [polygon for side in solved.plan.path.polygons[position] for polygon in side] if solved.plan.path else []
    if solution is None:
        x = space.at_nodes(solved.analyses[False].solution(position))
        vectors, coefficients = (
            (np.array([x.real, x.imag]), np.array([[1, 1j]])) if np.iscomplexobj(x) else (x[None], one)
        )
        return FieldView(space, vectors, coefficients, ["nominal"], one, one[0], coils)
    basis, rule, terms = solution.basis, _rule(solution.basis), used_terms(solution.coefficients.T)
    return FieldView(
        space,
        space.at_nodes(solution.space.vectors[: solution.coefficients.shape[1]]),
        solution.coefficients[:terms],
        [basis.label(term) for term in range(terms)],
        basis(rule.u)[:terms],
        rule.weights,
        coils,
        morph,
        motion.amplitudes(lift(rule.u)).T if motion else None,
    )


def _rule(basis: Basis) -> Rule:
    """Each point costs a pass over the mesh. Degree 5 gives the std of |B| to about a percent."""
    count = len(basis.dimensions)
    return rule_for(basis.inputs, basis.dimensions, 2 if point_count(count, 2) <= 300 else 1, spare=2 * (count == 1))
