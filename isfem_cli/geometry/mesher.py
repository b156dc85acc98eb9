"""Mesh an outline. The edges are divided here, so that every node on them is known; gmsh fills the faces."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.errors import NumericalError
from isfem_cli.geometry.edges import cross
from isfem_cli.geometry.faces import Face, trace_faces
from isfem_cli.geometry.gmsh_session import gmsh_session
from isfem_cli.geometry.mesh import Border, Mesh, renumbered, second_order
from isfem_cli.geometry.outline import Outline
from isfem_cli.geometry.repeated_mesh import repeated
from isfem_cli.geometry.repetition import repeated_stations, repetitions
from isfem_cli.geometry.rings import Rings
from isfem_cli.geometry.sizing import Demands, SizeField, size_grid
from isfem_cli.geometry.stations import edge_stations

_FIX = "look for regions that barely touch or overlap, or try another `mesh.refine`"


def generate_cage(outline: Outline) -> Mesh:
    """A coarse mesh of three-node triangles, to carry a geometry's motion."""
    return fill(outline, edge_stations(field := SizeField(outline)), field)


def generate_mesh(outline: Outline, demands: Demands, box: int = 0) -> Mesh:
    """Of six-node triangles. The regions before `box` are endless air."""
    field = SizeField(outline, demands, box)
    stations, repeating = edge_stations(field), repetitions(outline, demands.gap_radius) if demands.gap_radius else []
    for repetition in repeating:
        stations = repeated_stations(outline, stations, repetition)
    mesh = fill(outline, stations, field, rings=field.rings)
    for repetition in repeating:
        mesh = repeated(mesh, outline, repetition)
    return renumbered(second_order(mesh, outline.edges))


def fill(
    outline: Outline,
    stations: Sequence[Array],
    size: Callable[[Array], Array],
    frontal: bool = True,
    rings: Rings | None = None,
) -> Mesh:
    """Three-node triangles of about this size at each point. The nodes on edge e lie at t = stations[e]."""
    cells, sizes = size_grid(outline, size)
    fixed, border = _divide_edges(outline, stations)
    faces, loose = trace_faces(outline), _loose_vertices(outline)
    if rings:
        fixed, count = np.append(fixed, rings.nodes(outline)), len(fixed)
        loose = np.append(loose, np.arange(count, len(fixed)))
    origin, scale = outline.vertices[0], outline.size  # gmsh's tolerances suit a model of size 1
    with gmsh_session() as gmsh:
        try:
            _draw(gmsh, (fixed - origin) / scale, border, faces)
            _embed(gmsh, loose, fixed[loose], faces, outline)
            wanted = _size_field(gmsh, (cells - origin) / scale, sizes / scale)
            if rings:
                wanted = _unlimited_beyond(gmsh, wanted, (rings.centre - origin) / scale, rings.radius / scale)
            _set_sizes(gmsh, wanted)
            gmsh.option.setNumber("Mesh.Algorithm", 6 if frontal else 5)  # Frontal-Delaunay, or plain Delaunay
            gmsh.model.mesh.generate(2)
            points, triangles, face = _collect(gmsh, len(faces))
        except MemoryError:
            raise
        except Exception as error:  # gmsh raises nothing more specific
            raise NumericalError(f"gmsh could not mesh the geometry: {error}", fix=_FIX) from None
    points = origin + scale * points
    points[: len(fixed)] = fixed
    a, b, c = points[triangles].T
    areas = cross(b - a, c - a) / 2
    triangles[areas < 0] = triangles[areas < 0, ::-1]
    start, end = fixed[border.nodes].T
    enclosed = (cross(start, end) / 2) @ np.diff((outline.sides[:, border.edge] < 0).astype(int), axis=0)[0]
    if not areas.all() or abs(np.abs(areas).sum() - enclosed) > 1e-8 * enclosed:
        raise NumericalError("gmsh's mesh does not fill the domain", fix=_FIX)
    region = np.array([each.region for each in faces])[face]
    return Mesh(points, triangles, region, border, np.arange(len(outline.vertices)))


def _divide_edges(outline: Outline, stations: Sequence[Array]) -> tuple[Array, Border]:
    points, chains, count = [outline.vertices], [], len(outline.vertices)
    for edge, t in enumerate(stations):
        points.append(outline.edges[edge].point(t[1:-1]))
        chains.append(np.concatenate([outline.ends[edge, :1], count + np.arange(len(t) - 2), outline.ends[edge, 1:]]))
        count += len(t) - 2

    def pairs(runs: Sequence[Array]) -> Array:
        return np.concatenate([np.column_stack([run[:-1], run[1:]]) for run in runs])

    edges = np.repeat(np.arange(len(stations)), [len(t) - 1 for t in stations])
    return np.concatenate(points), Border(edges, pairs(chains), pairs(stations), outline.ties)


def _draw(gmsh: Any, points: Array, border: Border, faces: list[Face]) -> None:
    geo = gmsh.model.geo
    for tag, point in enumerate(points.tolist(), 1):
        geo.addPoint(point.real, point.imag, 0, tag=tag)
    for tag, (start, end) in enumerate(border.nodes.tolist(), 1):
        geo.addLine(start + 1, end + 1, tag)
        geo.mesh.setTransfiniteCurve(tag, 2)
    lines = np.split(np.arange(1, len(border.edge) + 1), np.flatnonzero(np.diff(border.edge)) + 1)
    for tag, face in enumerate(faces, 1):
        loops = [np.concatenate([-lines[e][::-1] if end else lines[e] for e, end in loop]) for loop in face.loops]
        geo.addPlaneSurface([geo.addCurveLoop(loop.tolist()) for loop in loops], tag)
    geo.synchronize()


def _loose_vertices(outline: Outline) -> Array:
    """Those inside the faces."""
    loose = np.setdiff1d(np.arange(len(outline.vertices)), outline.ends)
    # Only an imported mesh's probe may lie on an edge without cutting it. It then just rides along.
    return loose[outline.edges.distance(outline.vertices[loose, None]).min(axis=1) > outline.tolerance]


def _embed(gmsh: Any, nodes: Array, points: Array, faces: list[Face], outline: Outline) -> None:
    """Make each of these nodes one of the face that holds it."""
    for tag, face in sorted(enumerate(faces, 1), key=lambda each: each[1].region):  # the air holds most
        if len(nodes) and (inside := face.holds(points, outline)).any():
            gmsh.model.mesh.embed(0, (nodes[inside] + 1).tolist(), 2, tag)
            nodes, points = nodes[~inside], points[~inside]


def _size_field(gmsh: Any, cells: Array, sizes: Array) -> int:
    view = gmsh.view.add("sizes")
    gmsh.view.addListData(view, "SQ", len(cells), np.hstack([cells.real, cells.imag, 0 * sizes, sizes]).ravel())
    field = gmsh.model.mesh.field.add("PostView")
    gmsh.model.mesh.field.setNumber(field, "ViewTag", view)
    return field


def _unlimited_beyond(gmsh: Any, field: int, centre: complex, radius: float) -> int:
    """The same field, but with elements of any size outside this circle. Nodes on it still have their own."""
    fields = gmsh.model.mesh.field
    ball, larger = fields.add("Ball"), fields.add("Max")
    settings = {"XCenter": centre.real, "YCenter": centre.imag, "Radius": 1.1 * radius, "VIn": 0, "VOut": 10}
    for name, value in settings.items():
        fields.setNumber(ball, name, value)
    fields.setNumbers(larger, "FieldsList", [field, ball])
    return larger


def _set_sizes(gmsh: Any, field: int) -> None:
    gmsh.model.mesh.field.setAsBackgroundMesh(field)
    for option in ("MeshSizeExtendFromBoundary", "MeshSizeFromPoints", "MeshSizeFromCurvature"):
        gmsh.option.setNumber(f"Mesh.{option}", 0)
    gmsh.option.setNumber("Mesh.RandomFactor", 1e-12)


def _collect(gmsh: Any, face_count: int) -> tuple[Array, Array, Array]:
    """Points, with the given ones first and in their order; triangles; and the face of each."""
    mesh = gmsh.model.mesh
    tags, coordinates, _ = mesh.getNodes()
    entity_order = mesh.getNodes(0, -1)[0]  # it goes through the points by their tags
    by_face = [mesh.getElementsByType(2, tag)[1].reshape(-1, 3) for tag in range(1, face_count + 1)]
    triangles = np.concatenate(by_face)
    used = np.concatenate([entity_order, np.setdiff1d(triangles, entity_order)]).astype(np.int64)
    number = np.zeros(int(tags.max()) + 1, dtype=np.int64)
    number[used] = np.arange(len(used))
    by_tag = np.zeros(len(number), dtype=complex)
    by_tag[tags] = coordinates[0::3] + 1j * coordinates[1::3]
    return by_tag[used], number[triangles], np.repeat(np.arange(face_count), [len(part) for part in by_face])
