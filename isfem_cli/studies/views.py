"""What is kept of a solved field for files and pictures."""

import numpy as np

from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.quadrature import Rule, point_count, rule_for
from isfem_cli.geometry.mesh import Mesh
from isfem_cli.studies.models.field import Field
from isfem_cli.studies.results import FieldView, MeshSummary


def mesh_summary(field: Field | None) -> MeshSummary | None:
    if not field:
        return None
    mesh = field.part.physics.mesh
    return MeshSummary(
        len(mesh.points),
        len(mesh.triangles),
        field.part.physics.space.size,
        mesh.smallest_angle,
        field.site.plan.assumptions(),
    )


def named_mesh(field: Field) -> tuple[Mesh, list[str]]:
    return field.part.physics.mesh, [region.name for region in field.site.plan.layout.regions]


def field_view(field: Field, order: int | None) -> FieldView:
    """Of the chaos solution of this order or, for None, of the nominal one."""
    space, motion, one = field.part.physics.space, field.part.physics.motion, np.ones((1, 1))
    coils = (
        [polygon for side in field.site.path.polygons[field.position] for polygon in side] if field.site.path else []
    )
    if order is None:
        x = space.at_nodes(field.part.job(field.position)[0].solution)
        vectors, coefficients = (
            (np.array([x.real, x.imag]), np.array([[1, 1j]])) if np.iscomplexobj(x) else (x[None], one)
        )
        return FieldView(space, vectors, coefficients, ["nominal"], one, one[0], coils)
    solution = field.part.galerkin(order).solution(field.position)
    basis, rule = solution.basis, _rule(solution.basis)
    return FieldView(
        space,
        space.at_nodes(solution.space.vectors[: solution.coefficients.shape[1]]),
        solution.coefficients,
        [basis.label(term) for term in range(len(basis))],
        basis(rule.u),
        rule.weights,
        coils,
        motion.morph.shifts if motion else None,
        motion.amplitudes(rule.u).T if motion else None,
    )


def _rule(basis: Basis) -> Rule:
    """Each point costs a pass over the mesh. Degree 5 gives the std of |B| to about a percent."""
    count = len(basis.dimensions)
    return rule_for(basis.inputs, basis.dimensions, 2 if point_count(count, 2) <= 300 else 1, spare=2 * (count == 1))
