"""The tables and keys of a case file. Values are checked later, once their formulas can be evaluated."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, StrictInt, ValidationInfo, WithJsonSchema

from isfem_cli.case.formula import Formula
from isfem_cli.case.keys import AnyCase, Quantity, Table, bare, key
from isfem_cli.case.random_schema import Correlation, RandomEntry
from isfem_cli.errors import InputError

TIME = "time"  # the parameter that a transient has of itself
ROTOR = "rotor"  # as the body of a field function
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254}


def _sides(value: object) -> object:
    """Regions that share the coil's turns stand in a list; with turns of their own, in a table."""
    names = [value] if isinstance(value, str) else value
    if isinstance(names, list) and all(isinstance(name, str) for name in names):
        if len(set(names)) < len(names):
            raise ValueError(InputError("the coil names a region twice", fix="list each once"))
        return dict.fromkeys(names)
    return names


Condition = Annotated[Literal["zero", "natural"], AnyCase]
FourNumbers = Annotated[list[Quantity], Field(min_length=4, max_length=4)]
Pair = Annotated[list[Quantity], Field(min_length=2, max_length=2)]
Triple = Annotated[list[Quantity], Field(min_length=3, max_length=3)]
Corner = Annotated[list[Quantity], Field(min_length=2, max_length=3)]
Groups = Annotated[
    list[StrictInt | str], Field(min_length=1), BeforeValidator(lambda x: x if isinstance(x, list) else [x])
]
Sides = Annotated[dict[str, Quantity | None], BeforeValidator(_sides)]


class Model(Table):
    """The field model: its physics, symmetry and length unit. A case without it is a formula model, with no mesh."""

    physics: Annotated[str, AnyCase] = key("The equations that are solved.", ...)
    symmetry: Annotated[Literal["planar", "axisymmetric"], AnyCase] = key("Around an axis, x is r and y is z.", ...)
    length_unit: Annotated[Literal["m", "cm", "mm", "um", "in"], AnyCase] = key(
        "Of every length in the case, and of an imported mesh.", ...
    )
    depth: Quantity | None = key("Of a planar model; 1 m by default.")
    frequency: Quantity | None = key("Of an eddy-current model, in Hz.")
    boundary: Annotated[Literal["zero", "natural", "open"], AnyCase] | None = key(
        "On the outline of the first region: A = 0, flux at right angles, or endless air outside. Left out, the air is "
        "endless, except for [mirror planes and walls](method.md#the-box-and-the-mesh)."
    )

    @property
    def axisymmetric(self) -> bool:
        return self.symmetry == "axisymmetric"

    @property
    def open(self) -> bool:
        return self.boundary == "open"

    @property
    def metres(self) -> float:
        return METRES[self.length_unit]


class Unknown(Table):
    """An unknown, under its name, with its implicit equation. All are solved together, for each draw."""

    equals: Quantity | None = key("A formula that may use the unknowns and the field functions.")
    zero: Quantity | None = key("In place of `equals`: a formula that the unknown makes zero.")
    start: Quantity = key("The first guess.", 0)

    @property
    def equation(self) -> Formula:
        given = self.equals or self.zero
        assert given
        return given


class Conductivity(Table):
    """A conductivity: that of a ply, or one value, which the file gives bare."""

    value: Quantity | None = None
    fibre: Quantity | None = key("Along the fibres.")
    transverse: Quantity | None = key("Across them, in the ply.")
    normal: Quantity | None = key("Through the ply, along x.")
    angle: Quantity | None = key("Turns the fibres from out of the plane towards y.")


class Lamination(Table):
    """A stack of insulated sheets that lie in the plane."""

    thickness: Quantity | None = key("Of one sheet. Eddy currents need it, if the material conducts.")
    fill: Quantity = key("The metal's share of the stack.", 1)


class Material(Table):
    """A material, under its name. `air` is built in."""

    mu_r: Quantity = key("Relative permeability.", 1)
    conductivity: Annotated[Conductivity, bare("value", object)] | None = key("A number or, for a ply, a table.")
    remanence: Quantity | None = key("Of a magnet, whose recoil permeability is `mu_r`.")
    bh: str | None = key(
        "A table file of B and H, in place of `mu_r`. One that starts at a negative H is a "
        "[magnet's curve](magnets.md#a-magnets-curve)."
    )
    isotropic: bool = key("Makes a magnet follow its `bh` curve across its magnetisation too, as in FEMM.", False)
    bh_scale: Quantity | None = key(
        "Scales the curve's polarisation B − μ0 H: an uncertain steel or magnet, or a stacking factor."
    )
    lamination: Lamination | None = key("Makes it a [stack of sheets](alternating.md#sheets) of that metal.")


def _material(value: object) -> "str | Material":
    """A union would report the faults of both its forms."""
    return value if isinstance(value, str) else Material.model_validate(value)


class Region(Table):
    """A region of the device. The first is the whole domain, and a later one covers earlier ones."""

    name: str = key("What coils and formulas call it.", ...)
    repeat: dict[str, Quantity] | None = key(
        "`{ k = n }` draws it for k = 0 … n−1, and its formulas may use k. Its name then means all the copies, and "
        "`name[3]` one."
    )
    material: Annotated[str, PlainValidator(_material), WithJsonSchema({"type": "string"})] = key(
        "One of [materials], or such a table in place, which may use the index of a `repeat`.", "air"
    )
    rectangle: FourNumbers | None = key("`[x0, y0, x1, y1]`.")
    polygon: Annotated[list[Corner], Field(min_length=2)] | None = key(
        "`[[x, y], ...]`. A third number bends the edge that starts there into an arc of that many "
        "degrees, positive counter-clockwise."
    )
    circle: Triple | None = key("`[x, y, radius]`. Centred on the axis, it is a sphere.")
    sector: FourNumbers | None = key(
        "`[r0, r1, angle0, angle1]`: part of a ring about the origin. Angles 360 degrees apart make the whole ring."
    )
    group: Groups | None = key(
        "In place of a shape: the name or number of a surface of `mesh.file`, or a list of them."
    )
    hole: Condition | None = key("Takes the shape out of the domain, with this condition on its edge.")
    shorted: bool | None = key(
        "Joins the ends of a planar conductor, so that its eddy currents need not sum to zero. By default, only one "
        "on a `zero` edge is, through its mirror image."
    )
    mesh_size: Quantity | None = key("The largest element in it.")
    sound_material: str | None = key("Marks a flaw, and names what fills it in the sound part.")
    magnetization: Annotated[Literal["parallel", "radial"], AnyCase] = key(
        "`radial` is away from the origin as drawn, which `rotate` and `shift` carry along. Planar only.", "parallel"
    )
    magnetization_angle: Quantity | None = key("Of a magnet, from +x or, if it is `radial`, from the outward radius.")
    magnetization_pattern: str | None = key(
        "A formula of the place as drawn, `x`, `y`, `r` and `theta`, whose degrees add to `magnetization_angle`."
    )
    rotate: Triple | None = key("`[angle, x, y]`: turns it, and its magnetisation, about that point.")
    shift: Pair | None = key("`[dx, dy]`, after `rotate`.")

    @property
    def shape(self) -> list[Formula]:
        corners = [number for corner in self.polygon or [] for number in corner]
        drawn = self.rectangle or self.circle or self.sector or corners
        return [*drawn, *(self.rotate or []), *(self.shift or [])]


class Notch(Table):
    """A [three-dimensional flaw](notches.md) in a plate or a tube of an axisymmetric eddy-current model."""

    within: str = key("The region that holds it: a plate or a tube, drawn as a rectangle.", ..., alias="in")
    face: Annotated[Literal["top", "bottom", "inner", "outer"], AnyCase] = key(
        "In which it opens: `top` or `bottom` of a plate, `inner` or `outer` of a tube.", ...
    )
    length: Quantity = key("Measured on that face.", ...)
    depth: Quantity = key("At its middle. 0 is the sound part, and the wall's thickness cuts through.", ...)
    width: Quantity = key("Measured on that face. A tight crack has a small one, such as 1 µm.", ...)
    shape: Annotated[Literal["rectangular", "elliptical"], AnyCase] = key("Seen from its side.", "rectangular")
    offset: Pair = key("In a plate, `[along, across]`: the probe's axis, from the notch's centre.", [0, 0])
    direction: Annotated[Literal["axial", "circumferential"], AnyCase] | None = key("In a tube: of its length.")
    centre: Quantity = key("In a tube: the z of its centre.", 0)

    @property
    def in_tube(self) -> bool:
        return self.face in ("inner", "outer")

    @property
    def sizes(self) -> list[Formula]:
        return [self.length, self.width, self.depth]


class Wire(Table):
    """The round wire of a stranded coil."""

    diameter: Quantity = key("Of one bare strand.", ...)
    strands: Quantity = key("Insulated ones in each turn, which share its current equally.", 1)


class Coil(Table):
    """A coil, under its name."""

    turns: Quantity | None = key(
        "`turns × current` spreads evenly over `go`, and reversed over `return`; 1 by default."
    )
    current: Quantity | None = key("For eddy currents, its peak value. In a transient, it may use `time`.")
    voltage: Quantity | None = key("In place of `current`: voltage = `resistance` · i + dλ/dt.")
    resistance: Quantity | None = key(
        "In series with a `voltage`. A `solid` coil's own comes on top, unless it is static."
    )
    initial_current: Quantity | None = key("Before time 0, of a transient or a flight; 0 by default.")
    go: Annotated[Sides, Field(min_length=1)] = key(
        "Regions in which it runs along +z or +φ: a list or, in place of `turns`, each one's own as in "
        "`{ slot1 = 40 }`, which every copy of a repeated region gets.",
        ...,
    )
    back: Sides = key("The same, for the way back.", {}, alias="return")
    phase: Quantity | None = key("Of an alternating current or voltage.")
    wire: Wire | None = key(
        "Gives it the resistance and the [losses of its wire](alternating.md#wires), of its regions' material."
    )
    solid: bool = key(
        "Makes each region one massive turn. Otherwise a coil is stranded, and has no eddy currents.", False
    )
    parallel: bool = key(
        "Makes the regions of a solid coil's `go` one turn that shares the current, and likewise `return`.", False
    )


def _partner(value: object, info: ValidationInfo) -> list[Any]:
    """It is of the same kind as its entry's own place, so a text is a group's name or else a formula."""
    entries = value if isinstance(value, list) else [value]
    try:
        if info.data.get("group"):
            if not entries or any(type(each) not in (int, str) for each in entries):
                raise InputError("the partner of a `group` is a group", fix="give a curve's quoted name or its number")
            return entries
        if len(entries) not in (4, 5):
            raise InputError("the partner of a `segment` is a segment", fix="give [x0, y0, x1, y1], as for `segment`")
        return [Formula.read(each) for each in entries]
    except InputError as error:
        raise ValueError(error) from None


Partner = Annotated[
    list[Any],
    PlainValidator(_partner),
    WithJsonSchema({"type": ["array", "integer", "string"], "items": {"type": ["number", "string"]}}),
]


class Boundary(Table):
    """A condition on a part of the outline. Such a symmetry plane may cut regions that are drawn whole.

    A coil that it cuts keeps the share of its turns that lies inside.
    """

    segment: Annotated[list[Quantity], Field(min_length=4, max_length=5)] | None = key(
        "`[x0, y0, x1, y1]`; a fifth number makes it an arc of that many degrees."
    )
    group: Groups | None = key("In place of `segment`: a curve of `mesh.file`.")
    point: Pair | None = key("In place of `segment`: `[x, y]`, where A is `zero` if no edge sets its level.")
    condition: Annotated[Literal["zero", "natural", "periodic", "antiperiodic"], AnyCase] = key(
        "A `zero` segment may also lie on an edge between drawn regions.", ...
    )
    partner: Partner | None = key(
        "Of a [periodic](periodic.md) or antiperiodic entry: the segment or group on which the field repeats. A "
        "segment's ends stand in matching order."
    )


class Rotor(Table):
    """The rotor of a planar machine, which turns without a new mesh. Field functions call it `rotor`."""

    radius: Quantity = key("Of a circle about the origin, in the air gap.", ...)
    side: Annotated[Literal["inner", "outer"], AnyCase] = key(
        "Of that circle, on which the rotor is drawn, at angle 0.", "inner"
    )
    angle: Quantity = key("By which it has turned about its own centre, counter-clockwise.", 0)
    shift: Pair | None = key("`[dx, dy]`: its centre, off the stator's.")
    speed: Quantity | None = key(
        "In rad/s, counter-clockwise: for eddy currents in a rotor that looks the same at every angle."
    )


class Mesh(Table):
    """The settings of the mesh."""

    tolerance: Quantity = key("The mesh is adapted until each output's error is below this share of it.", 0.002)
    order: Quantity | None = key("Of the elements, from 1 to 5. It is 3, or 2 on a fine imported mesh.")
    refine: Quantity = key("2 halves every size that comes out.", 1)
    file: str | None = key("A gmsh mesh to use instead of drawn shapes.")


class Chaos(Table):
    """The settings of the chaos expansion."""

    order: Quantity | None = key("Total degree of a Galerkin solve; without it, the cheapest way is taken.")
    solver: Annotated[Literal["reduced", "assembled"], AnyCase] = key(
        "`assembled` factorises the whole block system.", "reduced"
    )


class Sweep(Table):
    """The values of a swept parameter: a list, which the file gives bare, or evenly spaced ones."""

    values: Annotated[list[Quantity], Field(min_length=1)] | None = None
    first: Quantity | None = key("The first of evenly spaced values.", None, alias="from")
    to: Quantity | None = key("The last.")
    points: Quantity | None = key("How many.")


class Specification(Table):
    """A requirement: on a failure, under its name, or on an output, under its own."""

    pf: Quantity | None = key("Of a failure: it passes if the upper end of `pf_bounds` is no higher.")
    beta: Quantity | None = key("In place of `pf`.")
    lower: Quantity | None = key("Of an output: its lower limit.")
    upper: Quantity | None = key("Its upper limit. One of the two may be left out.")
    cpk: Quantity | None = key("The least Cpk with which it passes; 1.33 by default.")


class Measured(Table):
    """The measurements of an output, under its name. A bare text is `file`."""

    file: str | None = key("A table of the swept parameter and the output, or its parts `name_re` and `name_im`.")
    values: Annotated[list[Quantity], Field(min_length=1)] | None = key(
        "In place of `file`: one for each sweep point or, without a sweep, repeated measurements."
    )
    std: Quantity | None = key("Of the noise, which is normal and independent. `isfem infer` needs this or `cov`.")
    cov: Quantity | None = key("That std over the measured magnitude, on each part of a complex value.")


class Detection(Table):
    """The probability of detection against a flaw's size: of a model, or of specimens by MIL-HDBK-1823A."""

    size: str = key("A swept parameter, or a column of `data`. A size of 0 is no flaw, and gives the false calls.", ...)
    missed: str | None = key("A failure. The probability of detection is 1 − its Pf.")
    signal: str | None = key("In place of `missed`: a formula, or a column of `data`.")
    threshold: Quantity | None = key("A flaw is found when its `signal` is above this.")
    data: str | None = key("A table of specimens, which needs no model.")
    hits: str | None = key("In place of `signal`: a column of `data`, with 1 for a hit and 0 for a miss.")
    specimens: Quantity | None = key("In place of `data`: so many are drawn from the model, at the swept sizes.")
    log: list[Annotated[Literal["size", "signal"], AnyCase]] | None = key(
        'Which of `"size"` and `"signal"` are fitted in logarithms; `["size"]` by default.'
    )
    floor: Quantity | None = key("Signals at or below it are censored.")
    saturation: Quantity | None = key("Signals at or above it are censored.")

    @property
    def logarithms(self) -> list[str]:
        return ["size"] if self.log is None else [name for name in ("size", "signal") if name in self.log]

    @property
    def columns(self) -> list[str]:
        """Those of `data` that it names: the size, and the signal or the hits."""
        return [] if self.data is None else [self.size, self.signal or self.hits or ""]


class Design(Table):
    """The design problem that `isfem optimize` solves."""

    minimize: Quantity | None = key("The objective, at the inputs' means.")
    maximize: Quantity | None = key("In place of `minimize`.")
    target_beta: Quantity | None = key("For each failure.")
    target_pf: Quantity | None = key("In place of `target_beta`.")
    robustness: Quantity = key("The weight of the objective's std in `rdo` and `rbrdo`.", 1)
    bounds: Annotated[dict[str, Pair], Field(min_length=1)] = key(
        "`parameter = [lower, upper]`, for each that is to be chosen.", ...
    )


class Motion(Table):
    """The moving part that `isfem motion` flies."""

    position: str = key("A parameter, which starts at its value.", ...)
    limits: Pair = key("`[lower, upper]`, where a flight ends.", ...)
    mass: Quantity | None = key("Of the moving part.")
    inertia: Quantity | None = key("In place of `mass`: the position is then an angle, and the force a torque.")
    force: Quantity = key("Along +position. It may use `time`, and `velocity` in m/s or rad/s.", ...)
    duration: Quantity = key("Of the longest flight.", ...)
    velocity: Quantity = key("At the start.", 0)
    drive: dict[str, Quantity] = key("`parameter = formula` changes a parameter in flight, as a controller does.", {})


class CaseFile(Table):
    """A whole case file."""

    format: Literal[1] = key("Of this file.", 1)
    title: str = key("For tables, pictures and the report.", "")
    model: Model | None = None
    parameters: dict[str, Quantity] = key("`name = value`. It may depend on random variables.", {})
    random: dict[str, RandomEntry] = key("", {})
    correlation: list[Correlation] = key("", [])
    unknowns: dict[str, Unknown] = key("", {})
    materials: dict[str, Material] = key("", {})
    region: list[Region] = key("", [])
    notch: list[Notch] = key("", [])
    coils: dict[str, Coil] = key("", {})
    boundary: list[Boundary] = key("", [])
    rotor: Rotor | None = None
    mesh: Mesh = key("", {})
    outputs: dict[str, Quantity] = key("`name = formula`. A complex one is reported as `name_re` and `name_im`.", {})
    units: dict[str, str] = key("`name = text`: a label for tables and axes, which converts nothing in the case.", {})
    labels: dict[str, str] = key("`name = text`: what tables, pictures and the report call it.", {})
    measured: dict[str, Annotated[Measured, bare("file", str)]] = key("", {})
    failure: dict[str, Quantity] = key(
        "`name = inequality`, true when the device fails. `and` and `or` make systems.", {}
    )
    specification: dict[str, Specification] = key("", {})
    detection: Detection | None = None
    design: Design | None = None
    motion: Motion | None = None
    chaos: Chaos = key("", {})
    sweep: dict[str, Annotated[Sweep, bare("values", list)]] = key(
        "Each entry is a parameter, with a list of values or a table. Several make a grid, the last varying fastest.",
        {},
    )

    @property
    def device(self) -> list[object]:
        """The tables that the field rests on. A notch's sizes count, since the laws are cut where they vanish."""
        sizes = [each.sizes for each in self.notch]
        return [self.model, self.materials, self.region, self.coils, self.boundary, self.rotor, sizes]


def formulas_in(value: object, path: str = "") -> Iterator[tuple[str, Formula]]:
    """Every formula below a table, with its dotted key. A region goes by its name."""
    if isinstance(value, Formula):
        yield path, value
    elif isinstance(value, Table):
        for name, field in type(value).model_fields.items():
            unnamed = name == "values" or (name == "value" and isinstance(value, Conductivity))
            yield from formulas_in(
                getattr(value, name), path if unnamed else f"{path}.{field.alias or name}".lstrip(".")
            )
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from formulas_in(item, f"{path}.{name}")
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from formulas_in(item, f"{path}.{getattr(item, 'name', index)}" if isinstance(item, Table) else path)
