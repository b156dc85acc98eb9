"""Meshes as gmsh files in the case's length unit, and fields as VTU files in metres."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.edges import as_columns
from isfem_cli.geometry.mesh import Mesh
from isfem_cli.output.cell_fields import Fields
from isfem_cli.output.file_names import Files
from isfem_cli.output.vtu import write_vtu

FORMAT = 1
_MOST_VALUES = 50_000_000
_BLOCK = 8
_UNSAFE = re.compile(r"[^\w .+-]")


def write_msh(path: Path, mesh: Mesh, regions: Sequence[str], metres: float) -> None:
    """Format 2.2 as text, which every tool reads, with a physical group for each region."""
    import meshio  # slow to import

    places = np.column_stack([as_columns(mesh.points) / metres, np.zeros(len(mesh.points))])
    cells = [("triangle6", mesh.triangles)]
    # Endless air goes with the first region, and the pieces of a flaw with each other.
    owners = [regions[max(index, mesh.box)] for index in range(len(regions))]
    numbers = {name: tag for tag, name in enumerate(dict.fromkeys(owners), 1)}
    groups = np.array([numbers[name] for name in owners])[mesh.region]
    tags = {"gmsh:physical": [groups], "gmsh:geometrical": [groups]}
    names = {_UNSAFE.sub("_", name)[:120]: (tag, 2) for name, tag in numbers.items()}
    content = meshio.Mesh(places, cells, cell_data=tags, field_data=names)
    meshio.gmsh.write(path, content, "2.2", binary=False, float_fmt=".17g")


def write_fields(files: Files, tag: str, fields: Fields) -> None:
    """Past a size that ParaView opens with ease, the smallest modes go only into an .npz, in factored form."""
    view, mesh = fields.view, fields.view.mesh
    flux = fields.flux(view.coefficients[0])
    arrows = np.column_stack([*flux, np.zeros(flux.shape[1])])
    if len(view.labels) == 1:
        at_nodes = _parts("A", fields.potential(view.coefficients[0]))
        in_cells = _parts("B", arrows) | _parts("B_abs", np.linalg.norm(flux, axis=0))
    else:
        mean, std = fields.magnitude_moments
        in_cells = _parts("B_mean", arrows) | _parts("B_abs_mean", mean) | _parts("B_abs_std", std)
        at_nodes = _parts("A_mean", fields.potential(view.coefficients[0])) | _parts("A_std", fields.potential_std())
        kept = np.sort(leading_modes(view.coefficients)[: _MOST_VALUES // len(mesh.points)])
        if len(kept) < len(view.labels):  # first, so that both are not in memory at once
            _write_factored(files.file(f"_modes{tag}.npz"), fields)
        at_nodes |= _modes(fields, kept)
    in_cells["region"] = mesh.region.astype(np.int32)
    write_vtu(files.file(f"_fields{tag}.vtu"), mesh, at_nodes, in_cells, FORMAT)


def _modes(fields: Fields, terms: Array) -> dict[str, Array]:
    view = fields.view
    rows = {
        f"A_{term}{suffix} {view.labels[term]}": row
        for term in terms
        for suffix, row in _split(view.coefficients[term]).items()
    }
    return dict(zip(rows, _potentials(fields, np.array(list(rows.values()))), strict=True))


def _write_factored(path: Path, fields: Fields) -> None:
    view = fields.view
    vectors = _potentials(fields, np.eye(len(view.vectors)))
    np.savez(path, format=FORMAT, labels=view.labels, coefficients=view.coefficients, vectors=vectors)


def _potentials(fields: Fields, coefficients: Array) -> Array:
    """In single precision, and a few at a time to spare memory."""
    found = np.empty((len(coefficients), len(fields.view.mesh.points)), dtype=np.float32)
    for start in range(0, len(found), _BLOCK):
        found[start : start + _BLOCK] = fields.potential(coefficients[start : start + _BLOCK])
    return found


def leading_modes(coefficients: Array) -> Array:
    """The terms from the largest down. The spatial vectors are orthonormal, so their coefficients tell."""
    return np.argsort(-np.linalg.norm(coefficients, axis=1), kind="stable")


def _split(values: Array) -> dict[str, Array]:
    """VTU holds no complex numbers."""
    return {"_re": values.real, "_im": values.imag} if np.iscomplexobj(values) else {"": values}


def _parts(name: str, values: Array) -> dict[str, Array]:
    return {name + suffix: part.astype(np.float32) for suffix, part in _split(values).items()}
