"""Read a .fem file, or the model at the start of an .ans file. Lengths stay in the file's own unit."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.case.schema import METRES
from isfem_cli.errors import InputError

_FIX = "open it in FEMM as a magnetics problem, and save it again"
# The columns of each list, and what older files leave out at the end.
_LISTS: dict[str, tuple[int, list[float]]] = {
    "numpoints": (2, [0]),  # x, y, point property
    "numsegments": (2, [-1, 0]),  # both ends, mesh size, boundary
    "numarcsegments": (3, [1, 0]),  # both ends, degrees, mesh size, boundary
    "numholes": (2, []),
    "numblocklabels": (3, [-1, 0, 0, 0, 1, 0]),  # x, y, material, mesh size, circuit, direction, group, turns, flags
}
# The unit of the case, and what the file's is in it.
_UNITS = {"inches": ("in", 1), "mils": ("in", 1e-3), "microns": ("um", 1), "micrometers": ("um", 1)}
_UNITS |= {"millimeters": ("mm", 1), "centimeters": ("cm", 1), "meters": ("m", 1)}


@dataclass(eq=False)
class Properties:
    """The settings, or one material, boundary, circuit or point property. Keys are in lower case."""

    name: str = ""
    entries: dict[str, str] = field(default_factory=dict)
    curve: Array | None = None  # (points, B | H)

    def __call__(self, key: str, default: float = 0.0) -> float:
        return _number(self.entries[key], f"`{key}`") if key in self.entries else default

    def phasor(self, key: str) -> complex:
        return complex(self(f"{key}_re"), self(f"{key}_im"))


@dataclass(frozen=True, eq=False)
class Label:
    """A block label: the point that gives the area around it a material, a circuit and turns."""

    place: complex
    material: Properties | None  # None for a hole
    circuit: Properties | None = None
    direction: float = 0
    group: int = 0
    turns: int = 1
    external: bool = False
    default: bool = False
    direction_formula: str = ""
    frame: tuple[complex, complex] = (1, 0)  # the turn and the shift by which the import has moved it


@dataclass(frozen=True)
class FemmModel:
    """The contents of a FEMM file: its settings, points, edges and block labels."""

    settings: Properties
    length_unit: str
    depth: float
    points: Array
    point_properties: list[Properties]  # one for each point that has any
    ends: Array
    bend: Array  # degrees
    boundaries: list[Properties | None]  # of each edge
    labels: list[Label]
    property_places: Array  # of the points that have properties
    scale: float  # the file's length unit, in that of the case

    @property
    def axisymmetric(self) -> bool:
        return self.settings.entries.get("problemtype", "").lower() == "axisymmetric"

    @property
    def frequency(self) -> float:
        return self.settings("frequency")


def _number(text: str, what: str) -> float:
    try:
        if abs(value := float(text)) < 1e30:
            return value if abs(value) > 1e-30 else 0.0
    except ValueError:
        pass
    raise InputError(f"{what} holds `{text[:30]}` in place of a number", fix=_FIX)


def _rows(lines: Iterator[tuple[int, str]], count: float, least: int, rest: list[float]) -> tuple[Array, list[str]]:
    """The numbers, and each row's quoted text."""
    rows: list[list[float]] = []
    texts = []
    while len(rows) < count:
        number, line = next(lines, (0, ""))
        numbers, _, text = line.partition('"')
        if len(cells := numbers.split()[: least + len(rest)]) < least:
            raise InputError(f"line {number} is too short" if number else "it is cut short", fix=_FIX)
        rows.append([*(_number(cell, f"line {number}") for cell in cells), *rest[len(cells) - least :]])
        texts.append(text.strip('" '))
    return np.reshape(rows, (len(rows), least + len(rest))), texts


def read_femm(text: str) -> FemmModel:
    lines = ((number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip())
    current = settings = Properties()
    tables: dict[str, list[Properties]] = {"point": [], "bdry": [], "block": [], "circuit": []}
    lists: dict[str, tuple[Array, list[str]]] = {}
    for number, line in lines:
        if not (entry := re.fullmatch(r"[\[<](\w+)[\]>]\s*=?\s*(.*)", line)):
            message = f"line {number} has no meaning here" if settings.entries else "it is not a FEMM model"
            raise InputError(message, fix=_FIX)
        key, value = entry[1].lower(), entry[2].strip('"')
        if key == "solution":
            break
        if key in _LISTS:
            lists[key] = _rows(lines, _number(value, f"line {number}"), *_LISTS[key])
        elif key.startswith("begin"):
            tables.setdefault(key.removeprefix("begin"), []).append(current := Properties())
        elif key == "bhpoints" and (count := _number(value, f"line {number}")):
            current.curve = _rows(lines, count, 2, [])[0]
        elif key.endswith("name"):
            current.name = value
        else:
            (settings if line[0] == "[" else current).entries[key] = value
    if not lists.keys() >= _LISTS.keys() - {"numholes"} or any("mu_x" not in each.entries for each in tables["block"]):
        raise InputError("it is not a whole magnetics model of FEMM", fix=_FIX)
    return _assembled(settings, tables, lists)


def _assembled(
    settings: Properties, tables: dict[str, list[Properties]], lists: dict[str, tuple[Array, list[str]]]
) -> FemmModel:
    def pick(table: str, number: float) -> Properties | None:
        """They count from 1, and 0 is none."""
        if number > len(tables[table]):
            raise InputError(f"it refers to {table} property {number:g}, which it does not define", fix=_FIX)
        return tables[table][int(number) - 1] if number >= 1 else None

    kind, unit = (settings.entries.get(key, "").lower() for key in ("problemtype", "lengthunits"))
    if unit not in _UNITS or kind not in ("planar", "axisymmetric") or settings("frequency") < 0:
        raise InputError("its problem type, length unit or frequency is none of FEMM's", fix=_FIX)
    if settings("format", 4) < 4:
        raise InputError("it is in the format of FEMM 3, in which circuits and magnets mean other things", fix=_FIX)
    length_unit, scale = _UNITS[unit]
    depth = settings("depth") * scale if "depth" in settings.entries else 1 / METRES[length_unit]
    if depth <= 0 and kind == "planar":
        raise InputError("its depth is not positive", fix="set it under Problem in FEMM")
    points, segments, arcs = (lists[key][0] for key in ("numpoints", "numsegments", "numarcsegments"))
    ends = np.vstack([segments[:, :2], arcs[:, :2]])
    if len(ends) > limits.CORNERS:
        raise InputError(f"it has more than {limits.CORNERS} edges", fix="simplify it, or mesh it in gmsh")
    if not len(ends) or ends.min() < 0 or ends.max() >= len(points):
        raise InputError("it has no edges, or one that its points cannot make", fix=_FIX)
    if (np.abs(arcs[:, 2] - 90) > 90.001).any():
        raise InputError("it has an arc outside 0 to 180°, which FEMM draws wrongly", fix="split that arc in two")
    if kind == "axisymmetric" and points[:, 0].min() < -1e-6:
        raise InputError("it has points at r < 0, which FEMM refuses too", fix="draw only the half with r ≥ 0")
    labels = [Label(complex(x, y) * scale, None) for x, y in lists.get("numholes", ([], []))[0]]
    for row, formula in zip(lists["numblocklabels"][0].tolist(), lists["numblocklabels"][1], strict=True):
        x, y, material, _, circuit, direction, group, turns, flags = row
        picked = pick("block", material), pick("circuit", circuit)
        if not picked[0]:
            message = f"the block label at ({x:.5g}, {y:.5g}) has no material, which FEMM refuses too"
            raise InputError(message, fix="give it one in FEMM, or <No Mesh> to make its area a hole")
        switches = bool(int(flags) & 1), bool(int(flags) & 2)
        labels.append(Label(complex(x, y) * scale, *picked, direction, int(group), int(turns), *switches, formula))
    return FemmModel(
        settings,
        length_unit,
        depth,
        (points[:, 0] + 1j * points[:, 1]) * scale,
        [each for number in points[:, 2] if (each := pick("point", number))],
        ends.astype(int),
        np.append(np.zeros(len(segments)), arcs[:, 2]),
        [pick("bdry", number) for number in (*segments[:, 3], *arcs[:, 4])],
        labels,
        (points[:, 0] + 1j * points[:, 1])[points[:, 2] >= 1] * scale,
        scale,
    )
