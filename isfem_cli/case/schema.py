"""The tables and keys of a case file. Values are checked later, once their formulas can be evaluated."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, StrictInt, WithJsonSchema

from isfem_cli.case.formula import Formula
from isfem_cli.errors import InputError

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254}
_NOT_OF_THE_LAW = "count", "correlation_length", "terms"


def _read_formula(value: object) -> Formula:
    try:
        return Formula.read(value)
    except InputError as error:
        raise ValueError(error) from None  # pydantic adds the key


def _bare(key: str, kind: type) -> BeforeValidator:
    """A table that may be written as the value of one of its keys."""
    return BeforeValidator(
        lambda value: {key: value} if isinstance(value, kind) and not isinstance(value, dict) else value
    )


def _sides(value: object) -> object:
    """Regions that share the coil's turns stand in a list; with turns of their own, in a table."""
    names = [value] if isinstance(value, str) else value
    if isinstance(names, list) and all(isinstance(name, str) for name in names):
        if len(set(names)) < len(names):
            raise ValueError(InputError("the coil names a region twice", fix="list each once"))
        return dict.fromkeys(names)
    return names


def _key(description: str, default: Any = None, **options: Any) -> Any:
    """`...` as the default makes it required. The descriptions are the manual's reference page."""
    return Field(default, description=description, validate_default=default not in (None, ...), **options)


Quantity = Annotated[Formula, PlainValidator(_read_formula), WithJsonSchema({"type": ["number", "string"]})]
AnyCase = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
Condition = Annotated[Literal["zero", "natural"], AnyCase]
FourNumbers = Annotated[list[Quantity], Field(min_length=4, max_length=4)]
Pair = Annotated[list[Quantity], Field(min_length=2, max_length=2)]
Triple = Annotated[list[Quantity], Field(min_length=3, max_length=3)]
Corner = Annotated[list[Quantity], Field(min_length=2, max_length=3)]
Groups = Annotated[
    list[StrictInt | str], Field(min_length=1), BeforeValidator(lambda x: x if isinstance(x, list) else [x])
]
Sides = Annotated[dict[str, Quantity | None], BeforeValidator(_sides)]


class Table(BaseModel):
    """A table of the case file. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class Model(Table):
    """The field model: its physics, symmetry and length unit. A case without it is a formula model, with no mesh."""

    physics: Annotated[str, AnyCase] = _key("The equations that are solved.", ...)
    symmetry: Annotated[Literal["planar", "axisymmetric"], AnyCase] = _key("Around an axis, x is r and y is z.", ...)
    length_unit: Annotated[Literal["m", "cm", "mm", "um", "in"], AnyCase] = _key(
        "Of every length in the case, and of an imported mesh.", ...
    )
    depth: Quantity | None = _key("Of a planar model; 1 m by default.")
    frequency: Quantity | None = _key("Of an eddy-current model, in Hz.")
    boundary: Annotated[Literal["zero", "natural", "open"], AnyCase] | None = _key(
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


class Random(Table):
    """A random variable, under its name. A spread of 0 fixes it."""

    distribution: Annotated[
        Literal["normal", "lognormal", "uniform", "gumbel", "gamma", "weibull", "exponential", "beta"], AnyCase
    ] = _key("`gumbel` is that of maxima.", ...)
    mean: Quantity | None = _key(
        "Of the variable itself, for `normal`, `lognormal`, `gumbel`, `gamma` and `exponential`."
    )
    std: Quantity | None = _key("For the first four of those.")
    cov: Quantity | None = _key("The std over the mean, in place of `std`.")
    lower: Quantity | None = _key("An end of a `uniform` or `beta` law. It truncates any other.")
    upper: Quantity | None = _key("The other end, likewise.")
    shape: Quantity | None = _key("Of `weibull`.")
    scale: Quantity | None = _key("Of `weibull`.")
    alpha: Quantity | None = _key("Of `beta`.")
    beta: Quantity | None = _key("Of `beta`.")
    count: Quantity | None = _key("Makes it a group of n independent variables of this law, `name[0]` to `name[n-1]`.")
    correlation_length: Quantity | None = _key(
        "ℓ, which makes it a random field, for `mu_r`, `conductivity` or `remanence`."
    )
    kernel: Annotated[Literal["gaussian", "exponential"], AnyCase] | None = _key(
        "A field's correlation: exp(−d²/ℓ²), the default, or exp(−d/ℓ)."
    )
    terms: Quantity | None = _key(
        "So many leading Karhunen–Loève terms of a field. By default, terms are chosen for the outputs."
    )

    @classmethod
    def uniform(cls, lower: float, upper: float) -> "Random":
        return cls.model_validate({"distribution": "uniform", "lower": lower, "upper": upper})

    @property
    def given(self) -> dict[str, Formula]:
        """The keys of the law."""
        return {key: x for key, x in self if isinstance(x, Formula) and key not in _NOT_OF_THE_LAW}


class Correlation(Table):
    """The correlation of two random variables."""

    between: Annotated[list[str], Field(min_length=2, max_length=2)] = _key(
        "Two random variables. Two groups pair off member by member, a group with itself means all its pairs, and a "
        "group with one variable means each member.",
        ...,
    )
    value: Quantity = _key("The Pearson correlation of the variables themselves.", ...)


class Unknown(Table):
    """An unknown, under its name, with its implicit equation. All are solved together, for each draw."""

    equals: Quantity = _key("A formula that may use the unknowns.", ...)
    start: Quantity = _key("The first guess.", 0)


class Conductivity(Table):
    """A conductivity: that of a ply, or one value, which the file gives bare."""

    value: Quantity | None = None
    fibre: Quantity | None = _key("Along the fibres.")
    transverse: Quantity | None = _key("Across them, in the ply.")
    normal: Quantity | None = _key("Through the ply, along x.")
    angle: Quantity | None = _key("Turns the fibres from out of the plane towards y.")


class Material(Table):
    """A material, under its name. `air` is built in."""

    mu_r: Quantity = _key("Relative permeability.", 1)
    conductivity: Annotated[Conductivity, _bare("value", object)] | None = _key("A number or, for a ply, a table.")
    remanence: Quantity | None = _key("Of a magnet, whose recoil permeability is `mu_r`.")
    bh: str | None = _key("A table file of B and H, in place of `mu_r`. Magnetostatic only.")
    bh_scale: Quantity | None = _key(
        "Scales the curve's polarisation B − μ0 H: an uncertain steel, or a stacking factor."
    )


def _material(value: object) -> "str | Material":
    """A union would report the faults of both its forms."""
    return value if isinstance(value, str) else Material.model_validate(value)


class Region(Table):
    """A region of the device. The first is the whole domain, and a later one covers earlier ones."""

    name: str = _key("What coils and formulas call it.", ...)
    repeat: dict[str, Quantity] | None = _key(
        "`{ k = n }` draws it for k = 0 … n−1, and its formulas may use k. Its name then means all the copies, and "
        "`name[3]` one."
    )
    material: Annotated[str, PlainValidator(_material), WithJsonSchema({"type": "string"})] = _key(
        "One of [materials], or such a table in place, which may use the index of a `repeat`.", "air"
    )
    rectangle: FourNumbers | None = _key("`[x0, y0, x1, y1]`.")
    polygon: Annotated[list[Corner], Field(min_length=2)] | None = _key(
        "`[[x, y], ...]`. A third number bends the edge that starts there into an arc of that many "
        "degrees, positive counter-clockwise."
    )
    circle: Triple | None = _key("`[x, y, radius]`. Centred on the axis, it is a sphere.")
    sector: FourNumbers | None = _key(
        "`[r0, r1, angle0, angle1]`: part of a ring about the origin. Angles 360 degrees apart make the whole ring."
    )
    group: Groups | None = _key(
        "In place of a shape: the name or number of a surface of `mesh.file`, or a list of them."
    )
    hole: Condition | None = _key("Takes the shape out of the domain, with this condition on its edge.")
    shorted: bool | None = _key(
        "Joins the ends of a planar conductor, so that its eddy currents need not sum to zero. By default, only one "
        "on a `zero` edge is, through its mirror image."
    )
    mesh_size: Quantity | None = _key("The largest element in it.")
    sound_material: str | None = _key("Marks a flaw, and names what fills it in the sound part.")
    magnetization: Annotated[Literal["parallel", "radial"], AnyCase] = _key(
        "`radial` is away from the origin as drawn, which `rotate` and `shift` carry along. Planar only.", "parallel"
    )
    magnetization_angle: Quantity | None = _key("Of a magnet, from +x or, if it is `radial`, from the outward radius.")
    rotate: Triple | None = _key("`[angle, x, y]`: turns it, and its magnetisation, about that point.")
    shift: Pair | None = _key("`[dx, dy]`, after `rotate`.")

    @property
    def shape(self) -> list[Formula]:
        corners = [number for corner in self.polygon or [] for number in corner]
        drawn = self.rectangle or self.circle or self.sector or corners
        return [*drawn, *(self.rotate or []), *(self.shift or [])]


class Coil(Table):
    """A coil, under its name."""

    turns: Quantity | None = _key(
        "`turns × current` spreads evenly over `go`, and reversed over `return`; 1 by default."
    )
    current: Quantity = _key("For eddy currents, its peak value.", ...)
    go: Annotated[Sides, Field(min_length=1)] = _key(
        "Regions in which it runs along +z or +φ: a list or, in place of `turns`, each one's own as in "
        "`{ slot1 = 40 }`, which every copy of a repeated region gets.",
        ...,
    )
    back: Sides = _key("The same, for the way back.", {}, alias="return")
    phase: Quantity | None = _key("Of an alternating current.")
    solid: bool = _key(
        "Makes each region one massive turn. Otherwise a coil is stranded, and has no eddy currents.", False
    )
    parallel: bool = _key(
        "Makes the regions of a solid coil's `go` one turn that shares the current, and likewise `return`.", False
    )


class Boundary(Table):
    """A condition on a part of the outline. Such a symmetry plane may cut regions that are drawn whole.

    A coil that it cuts keeps the share of its turns that lies inside.
    """

    segment: Annotated[list[Quantity], Field(min_length=4, max_length=5)] | None = _key(
        "`[x0, y0, x1, y1]`; a fifth number makes it an arc of that many degrees."
    )
    group: Groups | None = _key("In place of `segment`: a curve of `mesh.file`.")
    condition: Condition = _key("A `zero` segment may also lie on an edge between drawn regions.", ...)


class Mesh(Table):
    """The settings of the mesh."""

    tolerance: Quantity = _key("The mesh is adapted until each output's error is below this share of it.", 0.002)
    order: Quantity | None = _key("Of the elements, from 1 to 5. It is 3, or 2 on a fine imported mesh.")
    refine: Quantity = _key("2 halves every size that comes out.", 1)
    file: str | None = _key("A gmsh mesh to use instead of drawn shapes.")


class Chaos(Table):
    """The settings of the chaos expansion."""

    order: Quantity | None = _key("Total degree of a Galerkin solve; without it, the cheapest way is taken.")
    solver: Annotated[Literal["reduced", "assembled"], AnyCase] = _key(
        "`assembled` factorises the whole block system.", "reduced"
    )


class Sweep(Table):
    """The values of a swept parameter: a list, which the file gives bare, or evenly spaced ones."""

    values: Annotated[list[Quantity], Field(min_length=1)] | None = None
    first: Quantity | None = _key("The first of evenly spaced values.", None, alias="from")
    to: Quantity | None = _key("The last.")
    points: Quantity | None = _key("How many.")


class Detection(Table):
    """A curve of the probability of detection against a flaw's size."""

    size: str = _key("A swept parameter.", ...)
    missed: str = _key("A failure. The probability of detection is 1 − its Pf.", ...)


class Design(Table):
    """The design problem that `isfem optimize` solves."""

    minimize: Quantity | None = _key("The objective, at the inputs' means.")
    maximize: Quantity | None = _key("In place of `minimize`.")
    target_beta: Quantity | None = _key("For each failure.")
    target_pf: Quantity | None = _key("In place of `target_beta`.")
    robustness: Quantity = _key("The weight of the objective's std in `rdo` and `rbrdo`.", 1)
    bounds: Annotated[dict[str, Pair], Field(min_length=1)] = _key(
        "`parameter = [lower, upper]`, for each that is to be chosen.", ...
    )


class Motion(Table):
    """The moving part that `isfem motion` flies."""

    position: str = _key("A parameter, which starts at its value.", ...)
    limits: Pair = _key("`[lower, upper]`, where a flight ends.", ...)
    mass: Quantity | None = _key("Of the moving part.")
    inertia: Quantity | None = _key("In place of `mass`: the position is then an angle, and the force a torque.")
    force: Quantity = _key("Along +position. It may use `time`, and `velocity` in m/s or rad/s.", ...)
    duration: Quantity = _key("Of the longest flight.", ...)
    velocity: Quantity = _key("At the start.", 0)
    drive: dict[str, Quantity] = _key("`parameter = formula` changes a parameter in flight, as a controller does.", {})


class CaseFile(Table):
    """A whole case file."""

    format: Literal[1] = _key("Of this file.", 1)
    title: str = _key("For tables, pictures and the report.", "")
    model: Model | None = None
    parameters: dict[str, Quantity] = _key("`name = value`. It may depend on random variables.", {})
    random: dict[str, Random] = {}
    correlation: list[Correlation] = []
    unknowns: dict[str, Unknown] = {}
    materials: dict[str, Material] = {}
    region: list[Region] = []
    coils: dict[str, Coil] = {}
    boundary: list[Boundary] = []
    mesh: Mesh = _key("", {})
    outputs: dict[str, Quantity] = _key("`name = formula`. A complex one is reported as `name_re` and `name_im`.", {})
    units: dict[str, str] = _key("`name = text`: a label for tables and axes, which converts nothing in the case.", {})
    measured: dict[str, str] = _key("`output = file`: a table of the swept parameter and the measured value.", {})
    failure: dict[str, Quantity] = _key(
        "`name = inequality`, true when the device fails. `and` and `or` make systems.", {}
    )
    detection: Detection | None = None
    design: Design | None = None
    motion: Motion | None = None
    chaos: Chaos = _key("", {})
    sweep: dict[str, Annotated[Sweep, _bare("values", list)]] = _key(
        "Each entry is a parameter, with a list of values or a table. Several make a grid, the last varying fastest.",
        {},
    )


def formulas_in(value: object, key: str = "") -> Iterator[tuple[str, Formula]]:
    """Every formula below a table, with its dotted key. A region goes by its name."""
    if isinstance(value, Formula):
        yield key, value
    elif isinstance(value, Table):
        for name, field in type(value).model_fields.items():
            bare = name == "values" or (name == "value" and isinstance(value, Conductivity))
            yield from formulas_in(getattr(value, name), key if bare else f"{key}.{field.alias or name}".lstrip("."))
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from formulas_in(item, f"{key}.{name}")
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from formulas_in(item, f"{key}.{getattr(item, 'name', index)}" if isinstance(item, Table) else key)
