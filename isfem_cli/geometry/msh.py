"""Read gmsh's mesh formats 2.x and 4.1, as text or binary.

No library does this job. gmsh itself would run a script that is named .msh. meshio, which writes our meshes, fails
on ordinary files from gmsh, such as those with parametric nodes, or with only some of their entities in a group.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.errors import InputError
from isfem_cli.files import decoded

# For each of gmsh's element types, its dimension and its number of nodes.
_TYPES = {15: (0, 1), 1: (1, 2), 8: (1, 3), 2: (2, 3), 9: (2, 6), 3: (2, 4), 16: (2, 8), 10: (2, 9)}
_SOLIDS = {4, 5, 6, 7, 11, 12, 13, 14, 17, 18, 19, 29, 30, 31, 92, 93}
_SAVE_AGAIN = "save it again from gmsh, in format 4.1 or 2.2"


@dataclass(frozen=True)
class Block:
    """Elements of one kind, with their physical groups and their entity."""

    dimension: int
    groups: tuple[int, ...]
    entity: int
    nodes: Array  # (elements, nodes)


@dataclass(frozen=True)
class MshFile:
    """The nodes and elements of a gmsh file, with the names of its physical groups."""

    points: Array
    blocks: list[Block]
    names: dict[tuple[int, int], str]  # by dimension and number
    # The places of the nodes around surfaces that were saved without elements, or None if the file does not tell.
    around_unsaved: Array | None


# The nodes' tags and places, the elements, and which nodes lie around unsaved surfaces.
_Contents = tuple[Array, Array, list[Block], Array | None]
_Entity = tuple[int, int]  # its dimension and number


def three_dimensional() -> InputError:
    return InputError("it is a 3D mesh, and isfem solves 2D sections", fix="mesh the section in the plane z = 0")


class _Section:
    """The numbers of one section, in turn. No count in the file is trusted beyond the file's own length."""

    def __init__(self, raw: bytes, name: str, types: dict[str, str] | None) -> None:
        start = re.search(rb"(?m)^\$" + name.encode() + rb"[ \t\r]*\n", raw)
        if not start or (end := raw.find(b"$End" + name.encode(), start.end())) < 0:
            raise InputError(f"its section ${name} is missing or cut short", fix=_SAVE_AGAIN)
        self._types, self._at, self._bytes = types, 0, raw[start.end() : end]
        self._numbers = np.zeros(0) if types else np.fromstring(self._bytes, sep=" ")

    def take(self, kind: str, count: int) -> Array:
        """`kind` is "int", "size" or "float"."""
        if self._types:
            if not 0 <= count <= len(self._bytes):
                raise ValueError
            values = np.frombuffer(self._bytes, self._types[kind], count, self._at)
            self._at += values.nbytes
        else:
            values, self._at = self._numbers[self._at : self._at + count], self._at + count
            if len(values) != count or (kind != "float" and not (np.abs(values) < 2**53).all()):
                raise ValueError
        return values.astype(float if kind == "float" else np.int64)

    def one(self, kind: str) -> int:
        return int(self.take(kind, 1)[0])

    def rest(self) -> Array:
        return self.take("int", (len(self._bytes) - self._at) // 4 if self._types else len(self._numbers) - self._at)

    def heading(self) -> int:
        """Format 2 gives its counts as text, even in a binary file."""
        if not self._types:
            return self.one("int")
        self._at = self._bytes.index(b"\n") + 1
        return int(self._bytes[: self._at])

    def tagged_points(self, count: int) -> tuple[Array, Array]:
        if not self._types:
            rows = self.take("float", 4 * count).reshape(-1, 4)
            return rows[:, 0].astype(np.int64), rows[:, 1:4]
        record = np.dtype([("tag", self._types["int"]), ("place", self._types["float"], 3)])
        rows = np.frombuffer(self._bytes, record, min(count, len(self._bytes)), self._at)
        return rows["tag"].astype(np.int64), rows["place"].astype(float)


def read_msh(raw: bytes) -> MshFile:
    header = re.search(rb"\$MeshFormat\s+(\d+(?:\.\d+)?) +([01]) +([48])[ \r]*\n", raw[:10_000])
    if not header:
        raise InputError("it is not a gmsh mesh", fix="name a .msh file; a .geo script must be meshed in gmsh first")
    if not (2 <= (version := float(header[1])) < 3 or version == 4.1):
        raise InputError(f"it has format {version:g}", fix=_SAVE_AGAIN)
    if b"$PartitionedEntities" in raw or b"$ParametricNodes" in raw:
        raise InputError("it is partitioned, or has parametric nodes in format 2", fix="save it whole, in format 4.1")
    order = "<" if raw[header.end() :][:1] == b"\1" else ">"
    types = {"int": f"{order}i4", "size": f"{order}i{int(header[3])}", "float": f"{order}f8"}
    try:
        with np.errstate(all="ignore"):
            read = _format_4 if version > 4 else _format_2
            tags, places, blocks, rim = read(raw, types if int(header[2]) else None)
            points = _plane(places)
            return MshFile(points, _renumbered(blocks, tags), _names(raw), None if rim is None else points[rim])
    except (ValueError, IndexError, OverflowError, DeprecationWarning):
        raise InputError("it is damaged: its counts and numbers do not agree", fix=_SAVE_AGAIN) from None


def _kind(number: int) -> tuple[int, int]:
    if number in _SOLIDS:
        raise three_dimensional()
    if number not in _TYPES:
        raise InputError(f"it has elements of gmsh's type {number}", fix="mesh it with elements of order 1 or 2")
    return _TYPES[number]


def _format_4(raw: bytes, types: dict[str, str] | None) -> _Contents:
    groups: dict[_Entity, tuple[int, ...]] = {}
    bounds: dict[_Entity, list[_Entity]] = {}
    extents: dict[_Entity, float] = {}
    if b"$Entities" in raw:
        section = _Section(raw, "Entities", types)
        for dimension, count in enumerate(section.take("size", 4).tolist()):
            for _ in range(count):
                entity = section.one("int")
                box = section.take("float", 6 if dimension else 3)
                extents[dimension, entity] = np.abs(box[-3:] - box[:3]).sum()
                groups[dimension, entity] = tuple(np.abs(section.take("int", section.one("size"))).tolist())
                around = np.abs(section.take("int", section.one("size") if dimension else 0)).tolist()
                bounds[dimension, entity] = [(dimension - 1, each) for each in around]
    section, tags, places, owners = _Section(raw, "Nodes", types), [], [], []
    for _ in range(section.take("size", 4)[0]):
        (dimension, entity, parametric), count = section.take("int", 3).tolist(), section.one("size")
        owners.append((dimension, entity))
        width = 3 + dimension * bool(parametric)
        tags.append(section.take("size", count))
        places.append(section.take("float", width * count).reshape(-1, width)[:, :3])
    section, blocks = _Section(raw, "Elements", types), []
    for _ in range(section.take("size", 4)[0]):
        (_, entity, number), count = section.take("int", 3).tolist(), section.one("size")
        dimension, nodes = _kind(number)
        rows = section.take("size", (1 + nodes) * count).reshape(-1, 1 + nodes)
        blocks.append(Block(dimension, groups.get((dimension, entity), ()), entity, rows[:, 1:]))
    saved = {(2, block.entity) for block in blocks if block.dimension == 2 and len(block.nodes)}
    # Without any group, gmsh saves everything.
    rim = _around_unsaved(bounds, extents, saved) if any(groups.values()) else set()
    on_rim = None if rim is None else np.repeat([owner in rim for owner in owners], [len(each) for each in tags])
    return np.concatenate(tags), np.concatenate(places), blocks, on_rim


def _around_unsaved(
    bounds: dict[_Entity, list[_Entity]], extents: dict[_Entity, float], saved: set[_Entity]
) -> set[_Entity] | None:
    """The curves and points around the surfaces that have no elements. A converted mesh does not list them."""
    if not saved or not all(bounds.get(surface) for surface in saved):
        return None
    meshed, widest = {curve for surface in saved for curve in bounds[surface]}, max(extents[each] for each in saved)
    curves: set[_Entity] = set()
    for surface in (entity for entity in bounds if entity[0] == 2 and entity not in saved):
        # A surface with no curve of its own, which is too large to be a hole, was only left over from drawing.
        if not (meshed.issuperset(bounds[surface]) and extents[surface] > 0.999 * widest):
            curves.update(bounds[surface])
    return curves | {point for curve in curves for point in bounds.get(curve, [])}


def _format_2(raw: bytes, types: dict[str, str] | None) -> _Contents:
    section = _Section(raw, "Nodes", types)
    tags, places = section.tagged_points(section.heading())
    section, blocks = _Section(raw, "Elements", types), []
    count = section.heading()
    for dimension, labels, nodes in _runs(section.rest(), bool(types)):
        count -= len(nodes)
        labels = np.column_stack([labels, np.zeros((len(nodes), 2), dtype=int)])[:, :2]
        for group, entity in np.unique(labels, axis=0).tolist():
            blocks.append(Block(dimension, (group,) * bool(group), entity, nodes[(labels == [group, entity]).all(1)]))
    if count:
        raise ValueError
    # Without any group, gmsh saves everything.
    return tags, places, blocks, None if any(block.groups for block in blocks) else np.zeros(len(tags), dtype=bool)


def _runs(numbers: Array, binary: bool) -> Iterator[tuple[int, Array, Array]]:
    """Records of one type and length that follow each other: their dimension, tags and nodes."""
    at = 0
    while at < len(numbers):
        # A binary record is (type, count, tags) and then its elements; a text record is (number, type, tags) and one.
        number, count, labels = numbers[at : at + 3].tolist() if binary else (numbers[at + 1], 1, numbers[at + 2])
        if count < 1 or labels < 0:
            raise ValueError
        dimension, nodes = _kind(int(number))
        width, head = binary + int(labels) + nodes, slice(0 if binary else 1, 3)
        length = 3 + count * width
        records = numbers[at:][: min((len(numbers) - at) // length, 4096) * length].reshape(-1, length)
        alike = int(np.append((records[:, head] == records[0, head]).all(axis=1), False).argmin())
        rows = records[:alike, 3:].reshape(-1, width)
        yield dimension, rows[:, int(binary) : -nodes], rows[:, -nodes:]
        at += alike * length


def _plane(places: Array) -> Array:
    if not (np.abs(places) < 1e100).all():
        raise ValueError
    if np.ptp(places[:, 2]) > 1e-6 * np.ptp(places, axis=0).max():
        raise three_dimensional()
    return places[:, 0] + 1j * places[:, 1]


def _renumbered(blocks: list[Block], tags: Array) -> list[Block]:
    if (count := sum(len(block.nodes) for block in blocks if block.dimension == 2)) > limits.TRIANGLES:
        raise InputError(f"it has {count} elements; the limit is {limits.TRIANGLES}", fix="mesh it more coarsely")
    order = np.argsort(tags)
    found = [order[np.searchsorted(tags, block.nodes, sorter=order)] for block in blocks]
    if any((tags[nodes] != block.nodes).any() for nodes, block in zip(found, blocks, strict=True)):
        raise ValueError
    return [Block(b.dimension, b.groups, b.entity, nodes) for b, nodes in zip(blocks, found, strict=True) if len(nodes)]


def _names(raw: bytes) -> dict[tuple[int, int], str]:
    start = raw.find(b"$PhysicalNames")
    lines = raw[start : raw.find(b"$End", start)] if start >= 0 else b""
    found = re.findall(rb'(?m)^ *(?:(\d) +)?(\d{1,9}) +"(.*)"', lines)
    # The oldest files give no dimension.
    return {(d, int(tag)): decoded(name) for given, tag, name in found for d in ([int(given)] if given else [1, 2])}
