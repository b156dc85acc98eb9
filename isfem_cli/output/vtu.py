"""A mesh and its fields as a VTU file."""

import html
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.mesh import Mesh

_TAIL_BYTES = 100


def write_vtu(
    path: Path, mesh: Mesh, at_nodes: Mapping[str, Array], in_cells: Mapping[str, Array], version: int
) -> None:
    import meshio  # slow to import

    content = meshio.Mesh(
        np.column_stack([mesh.points.real, mesh.points.imag, np.zeros(len(mesh.points))]),
        [("triangle" if mesh.order == 1 else "triangle6", mesh.triangles.astype(np.int32))],
        point_data={_as_xml(name): values for name, values in at_nodes.items()},
        cell_data={_as_xml(name): [values] for name, values in in_cells.items()},
    )
    meshio.vtu.write(path, content, compression=None)
    _add_format(path, version)


def _as_xml(name: str) -> str:
    """meshio escapes nothing, and writes in the system's encoding."""
    return html.escape(name).encode("ascii", "xmlcharrefreplace").decode()


def _add_format(path: Path, version: int) -> None:
    """meshio writes no field data."""
    array = f'<DataArray type="Int32" Name="format" NumberOfTuples="1" format="ascii">{version}</DataArray>'
    with path.open("r+b") as stream:
        start = stream.seek(-_TAIL_BYTES, os.SEEK_END)
        tail = stream.read().replace(b"</Piece>", f"</Piece>\n<FieldData>{array}</FieldData>".encode())
        stream.seek(start)
        stream.write(tail)
