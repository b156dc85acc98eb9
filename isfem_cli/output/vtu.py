"""A VTU file, written one array at a time.

meshio's writer drops field data, which holds our `format`. It also needs every chaos mode in memory at once, and takes
several times as long.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.mesh import Mesh

_TYPES = {"Float32": "<f4", "Float64": "<f8", "Int32": "<i4"}


@dataclass(frozen=True)
class Data:
    """One array of the file, whose values are worked out only when they are written."""

    values: Callable[[], Array]
    components: int = 1
    kind: str = "Float32"


def write_vtu(path: Path, mesh: Mesh, at_nodes: Mapping[str, Data], in_cells: Mapping[str, Data], version: int) -> None:
    nodes, (cells, corners) = len(mesh.points), mesh.triangles.shape
    queue: list[tuple[Data, int]] = []
    offset = 0

    def section(tag: str, arrays: Mapping[str, Data], rows: int | Mapping[str, int]) -> str:
        nonlocal offset
        lines = [f"<{tag}>"]
        for name, data in arrays.items():
            count = rows if isinstance(rows, int) else rows[name]
            shape = f'NumberOfComponents="{data.components}" ' if data.components > 1 else ""
            lines.append(
                f'<DataArray type="{data.kind}" Name={quoteattr(name)} {shape}format="appended" offset="{offset}"/>'
            )
            queue.append((data, count * data.components * np.dtype(_TYPES[data.kind]).itemsize))
            offset += 8 + queue[-1][1]
        return "\n".join([*lines, f"</{tag}>"])

    places = Data(lambda: np.column_stack([mesh.points.real, mesh.points.imag, np.zeros(nodes)]), 3, "Float64")
    topology = {
        "connectivity": Data(lambda: mesh.triangles, kind="Int32"),
        "offsets": Data(lambda: corners * np.arange(1, cells + 1), kind="Int32"),
        "types": Data(lambda: np.full(cells, 5 if corners == 3 else 22), kind="Int32"),
    }
    head = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        "<UnstructuredGrid>",
        f'<FieldData><DataArray type="Int32" Name="format" NumberOfTuples="1" format="ascii">{version}</DataArray>',
        "</FieldData>",
        f'<Piece NumberOfPoints="{nodes}" NumberOfCells="{cells}">',
        section("Points", {"Points": places}, nodes),
        section("Cells", topology, {"connectivity": cells * corners, "offsets": cells, "types": cells}),
        section("PointData", at_nodes, nodes),
        section("CellData", in_cells, cells),
        '</Piece>\n</UnstructuredGrid>\n<AppendedData encoding="raw">\n_',
    ]
    with path.open("wb") as stream:
        stream.write("\n".join(head).encode())
        for data, size in queue:
            stream.write(size.to_bytes(8, "little"))
            stream.write(np.ascontiguousarray(data.values(), dtype=_TYPES[data.kind]).data)
        stream.write(b"\n</AppendedData>\n</VTKFile>\n")
