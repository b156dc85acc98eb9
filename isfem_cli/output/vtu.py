"""A mesh and its fields as a VTU file, which is VTK's XML format for unstructured grids."""

import html
from base64 import b64encode
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.mesh import Mesh

_CELL_TYPES = {3: 5, 6: 22}  # VTK's numbers for triangles of so many nodes
_KINDS = {"f": "Float", "i": "Int", "u": "UInt"}


def write_vtu(
    path: Path, mesh: Mesh, at_nodes: Mapping[str, Array], in_cells: Mapping[str, Array], version: int
) -> None:
    with path.open("wb") as stream:
        stream.writelines(_document(mesh, at_nodes, in_cells, version))


def _document(
    mesh: Mesh, at_nodes: Mapping[str, Array], in_cells: Mapping[str, Array], version: int
) -> Iterator[bytes]:
    count, nodes = mesh.triangles.shape
    cells = {
        "connectivity": mesh.triangles.astype(np.int32).ravel(),
        "offsets": nodes * np.arange(1, count + 1, dtype=np.int32),
        "types": np.full(count, _CELL_TYPES[nodes], dtype=np.uint8),
    }
    points = {"Points": np.column_stack([mesh.points.real, mesh.points.imag, np.zeros(len(mesh.points))])}
    yield b'<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="0.1" byte_order="LittleEndian">\n'
    yield f'<UnstructuredGrid>\n<Piece NumberOfPoints="{len(mesh.points)}" NumberOfCells="{count}">\n'.encode()
    for section, arrays in {"Points": points, "Cells": cells, "PointData": at_nodes, "CellData": in_cells}.items():
        yield f"<{section}>\n".encode()
        for name, values in arrays.items():
            yield from _data_array(name, values)
        yield f"</{section}>\n".encode()
    stamp = f'<DataArray type="Int32" Name="format" NumberOfTuples="1" format="ascii">{version}</DataArray>'
    yield f"</Piece>\n<FieldData>{stamp}</FieldData>\n</UnstructuredGrid>\n</VTKFile>\n".encode()


def _data_array(name: str, values: Array) -> Iterator[bytes]:
    """Its bytes follow their own count, and both are in base 64."""
    kind = f"{_KINDS[values.dtype.kind]}{8 * values.itemsize}"
    components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim > 1 else ""
    opening = f'<DataArray type="{kind}" Name="{html.escape(name)}"{components} format="binary">\n'
    yield opening.encode("ascii", "xmlcharrefreplace")
    yield b64encode(values.nbytes.to_bytes(4, "little") + values.astype(values.dtype.newbyteorder("<")).tobytes())
    yield b"\n</DataArray>\n"
