"""Checks of a field model's tables that need no values."""

from collections.abc import Mapping

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.names import Names
from isfem_cli.case.patterns import pattern_angles
from isfem_cli.case.schema import ROTOR, CaseFile, Coil, Material, Model, Region, formulas_in
from isfem_cli.case.vocabulary import Vocabulary
from isfem_cli.errors import InputError, did_you_mean, require_known
from isfem_cli.members import IN_PLACE, group_of


def check_physics(file: CaseFile, model: Model, vocabulary: Vocabulary) -> None:
    """The case gives the keys that its physics requires, and none that belong to another."""
    if not (rules := vocabulary.physics.get(model.physics)):
        fix = did_you_mean(model.physics, vocabulary.physics)
        raise InputError(f"`{model.physics}` is not a choice here", "model.physics", fix)
    for name, fix in rules.requires.items():
        if not getattr(model, name):
            raise InputError(f"`{name}` is missing", f"model.{name}", fix)
    entries: list[tuple[str, object]] = [("model", model), *((f"region.{each.name}", each) for each in file.region)]
    entries += [(f"{table}.{name}", x) for table in ("materials", "coils") for name, x in getattr(file, table).items()]
    entries += [("rotor", file.rotor)] * bool(file.rotor)
    for key in sorted({key for each in vocabulary.physics.values() for key in each.takes} - rules.takes):
        table, name = key.split(".")
        for place in (place for place, entry in entries if place.partition(".")[0] == table and getattr(entry, name)):
            plain = (
                f"`{name}` has no meaning in a {model.physics} model",
                f"remove the key, or {vocabulary.takers(key)}",
            )
            message, fix = rules.refusals.get(key, plain)
            raise InputError(message, f"{place}.{name}", fix)


def check_device(file: CaseFile) -> None:
    if not file.region:
        raise InputError("the model has no regions", "region", "add a [[region]] for the whole domain, then the parts")
    if file.model and file.model.axisymmetric and file.model.depth:
        raise InputError("an axisymmetric model has no depth", "model.depth", "remove the key")
    if file.rotor:
        _check_rotor(file)
    for name, material in file.materials.items():
        _check_material(material, f"materials.{name}")
    if file.chaos.solver == "assembled" and any(each.bh for each in file.materials.values()):
        raise InputError("saturating steel has no block matrix to assemble", "chaos.solver", "remove the key")
    regions: set[str] = set()
    materials = {"air", *file.materials}
    for region in file.region:
        key = f"region.{region.name}"
        if region.name in regions:
            raise InputError(f"two regions are named `{region.name}`", key, "rename one of them")
        regions.add(region.name)
        for name, material_key in ((region.material, "material"), (region.sound_material or "air", "sound_material")):
            if name not in materials:
                named = [each for each in materials if not each.endswith(IN_PLACE)]
                require_known(name, named, "material", f"{key}.{material_key}")
        if region.magnetization_pattern is not None:
            pattern_angles(region.magnetization_pattern, np.zeros(0, complex), f"{key}.magnetization_pattern")
            if region.magnetization == "radial":
                fix = "remove `magnetization`, and add `theta` to the pattern"
                raise InputError("a pattern counts from +x, not from the radius", f"{key}.magnetization_pattern", fix)
        if region.magnetization == "radial" and file.model and file.model.axisymmetric:
            fix = "remove the key: x is the radius, so `magnetization_angle = 0` points away from the axis"
            raise InputError("`radial` belongs to a planar model", f"{key}.magnetization", fix)
        _check_shape(region, key, file)
        if region.shorted and file.model and file.model.axisymmetric:
            raise InputError("only a planar model has ends to short", f"{key}.shorted", "remove the key")
    regions -= {region.name for region in file.region if region.hole}
    for index, boundary in enumerate(file.boundary):
        if boundary.point and (boundary.condition != "zero" or file.mesh.file):
            fix = "give a `segment` instead"
            raise InputError("a `point` can only be `zero`, and only in a drawn device", f"boundary.{index}.point", fix)
        places = boundary.segment, boundary.group, boundary.point
        if sum(map(bool, places)) != 1 or (boundary.group and not file.mesh.file):
            fix = "give `segment` or, with `mesh.file`, a `group`"
            raise InputError("a boundary needs its place, once", f"boundary.{index}", fix)
        if boundary.partner and "periodic" not in boundary.condition:
            fix = "remove the key, or make the `condition` periodic or antiperiodic"
            raise InputError(f"a `{boundary.condition}` edge has no partner", f"boundary.{index}.partner", fix)
        if "periodic" in boundary.condition and not boundary.partner:
            fix = f"add `partner`: the {'segment' if boundary.segment else 'group'} on which the field repeats"
            raise InputError("`partner` is missing", f"boundary.{index}.partner", fix)
    for name, coil in file.coils.items():
        _check_coil(coil, f"coils.{name}", regions)


def _check_rotor(file: CaseFile) -> None:
    if file.model and file.model.axisymmetric:
        raise InputError("a rotor turns in the plane", "rotor", 'set `symmetry = "planar"`, or remove the table')
    if file.mesh.file:
        message = "a rotor is cut from its stator in the drawing, and a mesh file has none"
        raise InputError(message, "rotor", "draw the regions; or turn the rotor's with `rotate`, by a few degrees")
    if file.chaos.solver == "assembled":
        raise InputError("a rotor has no block matrix to assemble", "chaos.solver", "remove the key")
    if any(region.name.startswith(f"{ROTOR}[") for region in file.region):
        raise InputError(f"`{ROTOR}` means all of the rotor, and so no repeated region", f"region.{ROTOR}", "rename it")


def check_magnets(file: CaseFile, curves: Mapping[str, tuple[Array, Array]]) -> None:
    """`curves` have the B and H of the materials' tables, which tell a magnet from steel."""
    by_curve = {name for name, (_, h) in curves.items() if h[0] < 0}
    magnets = by_curve | {name for name, each in file.materials.items() if each.remanence}
    for name in (name for name, each in file.materials.items() if each.isotropic and name not in by_curve):
        message = "only a magnet with a `bh` curve can be `isotropic`"
        raise InputError(message, f"materials.{name}.isotropic", "remove the key")
    for region in (each for each in file.region if magnets.isdisjoint([each.material, each.sound_material])):
        given = {
            "magnetization_angle": region.magnetization_angle,
            "magnetization": region.magnetization == "radial",
            "magnetization_pattern": region.magnetization_pattern,
        }
        for name in filter(given.get, given):
            fix = "give its material a `remanence`, or a `bh` curve that starts at a negative H"
            raise InputError("the region is no magnet", f"region.{region.name}.{name}", fix)


def _check_shape(region: Region, key: str, file: CaseFile) -> None:
    first = region is file.region[0]
    drawn = [name for name in ("rectangle", "polygon", "circle", "sector") if getattr(region, name)]
    if region.hole and (first or region.model_fields_set & {"material", "sound_material", "mesh_size"}):
        raise InputError("a hole is empty, and lies in an earlier region", f"{key}.hole", "give it only a shape")
    if not file.mesh.file:
        if region.group:
            raise InputError("a `group` is a part of an imported mesh", f"{key}.group", "add `file` to [mesh]")
        if len(drawn) != 1:
            fix = "give one of `rectangle`, `polygon`, `circle` and `sector`"
            raise InputError("a region has exactly one shape", key, fix)
        return
    for name in [*drawn, *sorted(region.model_fields_set & {"mesh_size", "hole"})]:
        fix = "name the region's `group` instead, or remove `mesh.file`"
        raise InputError(f"`{name}` cannot change an imported mesh", f"{key}.{name}", fix)
    if not (region.group or first):
        raise InputError("the region names no part of the mesh", key, "add `group`: its name or number in gmsh")


def _check_material(material: Material, key: str) -> None:
    if sigma := material.conductivity:
        entries = [sigma.fibre, sigma.transverse, sigma.normal]
        if any([*entries, sigma.angle]) if sigma.value else not all(entries):
            fix = "give a number or, for a ply, { fibre, transverse, normal, angle }"
            raise InputError("the conductivity is incomplete", f"{key}.conductivity", fix)
        if material.lamination and not sigma.value:
            raise InputError(
                "a ply is no sheet metal", f"{key}.lamination", "give one `conductivity`, or remove the key"
            )
    if material.bh is not None and (material.remanence or "mu_r" in material.model_fields_set):
        raise InputError("a `bh` curve replaces `mu_r` and `remanence`", key, "give one or the other")
    if material.bh_scale and material.bh is None:
        raise InputError("there is no curve to scale", f"{key}.bh_scale", "add `bh`, or remove the key")


def _may_vary(material: Material, formula: Formula) -> bool:
    """Through the part. A curve is the same all over it, and that of sheets rests on all their numbers."""
    return formula is not material.bh_scale and not (material.bh and material.lamination)


def check_random_fields(file: CaseFile, names: Names) -> None:
    allowed = {formula for m in file.materials.values() for _, formula in formulas_in(m) if _may_vary(m, formula)}
    others = [
        formula
        for _, formula in formulas_in(file)
        if formula not in allowed and not formula.key.startswith("parameters.")
    ]
    elsewhere = set(names.used_by(others))
    for name, law in file.random.items():
        key = f"random.{name}"
        if not law.correlation_length:
            if law.kernel or law.terms:
                raise InputError("`kernel` and `terms` belong to a random field", key, "add `correlation_length`")
            continue
        if not file.model or any({name, group_of(name)} & {*each.between} for each in file.correlation):
            fix = "remove `correlation_length`" + ", or the [[correlation]]" * bool(file.model)
            raise InputError("a random field needs a [model], and is independent of other variables", key, fix)
        for formula in (each for each in others if name in names.used_by([each])) if name in elsewhere else ():
            fix = "use it only in a material's `mu_r`, `conductivity` or `remanence`, and not in saturating sheets"
            raise InputError(f"`{name}` varies through the part, so it has no one value here", formula.key, fix)


def _check_coil(coil: Coil, key: str, regions: set[str]) -> None:
    for side, members in (("go", coil.go), ("return", coil.back)):
        for member in members:
            if member not in regions:
                require_known(member, set(map(group_of, regions)), "region", f"{key}.{side}")
    if coil.current and coil.voltage:
        raise InputError("a coil is driven by a current or by a voltage", key, "give only one of them")
    if not (coil.current or coil.voltage):
        raise InputError("`current` is missing", f"{key}.current", "add it, or a `voltage` and a `resistance`")
    if bool(coil.voltage) != bool(coil.resistance):
        fix = "give the resistance of the wire and of all else in series" if coil.voltage else "remove the key"
        raise InputError("`voltage` and `resistance` go together", f"{key}.resistance", fix)
    if coil.go.keys() & coil.back.keys():
        raise InputError("the coil names a region twice", key, "list each once, in `go` or in `return`")
    if coil.parallel and not coil.solid:
        raise InputError("the regions of a stranded coil already share its turns", f"{key}.parallel", "remove the key")
    if coil.wire and coil.solid:
        raise InputError(
            "a solid coil's turns are drawn, and are no `wire`", f"{key}.wire", "remove one of the two keys"
        )
    own = [bool(turns) for turns in (*coil.go.values(), *coil.back.values())]
    if coil.solid and any(own):
        raise InputError("each region of a solid coil is one turn", key, "list the regions without turns")
    if all(own) if coil.turns else any(own) and not all(own):
        fix = "give either `turns` and lists of regions, or each region its own turns in both `go` and `return`"
        raise InputError("the turns are given in two ways", key, fix)
