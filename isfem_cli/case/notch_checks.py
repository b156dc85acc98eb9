"""Checks of the [[notch]] tables that need no values."""

from isfem_cli.case.names import Names
from isfem_cli.case.schema import CaseFile, Material, Notch, Region, formulas_in
from isfem_cli.case.vocabulary import Vocabulary
from isfem_cli.errors import InputError, quoted, require_known

AS_GROOVE = "or draw the flaw as a groove, with `sound_material`"


def check_notches(file: CaseFile, names: Names, vocabulary: Vocabulary) -> None:
    if not (file.notch and file.model):
        return
    if not vocabulary.physics[file.model.physics].phasors:
        message = f"a notch is for time-harmonic eddy currents, and not for a {file.model.physics} model"
        raise InputError(message, "notch", f"{vocabulary.takers('model.frequency')}, {AS_GROOVE}")
    if not file.model.axisymmetric:
        message = "a notch needs the field of round coils"
        raise InputError(message, "notch", f'set `symmetry = "axisymmetric"`, {AS_GROOVE}')
    if file.mesh.file:
        raise InputError("a notch lies in a drawn rectangle, and a mesh file has none", "notch", "draw the regions")
    if file.boundary:
        fix = "draw the whole device, and remove the [[boundary]] tables"
        raise InputError("a symmetry plane would mirror the notch and the coils", "boundary", fix)
    regions = {region.name: region for region in file.region}
    for index, notch in enumerate(file.notch):
        _check_keys(notch, f"notch.{index}")
        require_known(notch.within, [each.name for each in file.region if not each.hole], "region", f"notch.{index}.in")
        _check_wall(file, names, regions[notch.within], f"notch.{index}.in")
    _check_coils(file, regions)
    used = names.freeing(names.unknowns).used_by(each for _, each in formulas_in([file.notch, file.device]))
    if unknowns := [name for name in names.unknowns if name in used]:
        message = f"a device with a notch cannot depend on the unknown {quoted(unknowns)}"
        raise InputError(message, f"unknowns.{unknowns[0]}", "make it a parameter, and sweep it")
    for _, formula in formulas_in(file.notch):
        if not names.is_plain(formula):
            fix = "use parameters and random variables"
            raise InputError("a notch cannot depend on the field, nor on a function over a parameter", formula.key, fix)


def _check_keys(notch: Notch, key: str) -> None:
    kind, others = ("tube", ["offset"]) if notch.in_tube else ("plate", ["direction", "centre"])
    for name in (name for name in others if name in notch.model_fields_set):
        fix = "give `direction` and `centre`" if notch.in_tube else "give `offset = [along, across]`"
        raise InputError(f"`{name}` has no meaning on the `{notch.face}` face of a {kind}", f"{key}.{name}", fix)
    if notch.in_tube and not notch.direction:
        raise InputError("`direction` is missing", f"{key}.direction", 'give "axial" or "circumferential"')


def _check_wall(file: CaseFile, names: Names, region: Region, key: str) -> None:
    if region is file.region[0] or not region.rectangle or region.rotate or region.sound_material:
        message = f"`{region.name}` is no plain plate or tube"
        raise InputError(message, key, "draw it as a `rectangle` in the air, with no `rotate` or `sound_material`")
    material, place = file.materials.get(region.material, Material()), f"materials.{region.material}"
    if not material.conductivity or any(region.name in {*each.go, *each.back} for each in file.coils.values()):
        raise InputError(f"`{region.name}` carries no eddy currents", key, "name a part that has a `conductivity`")
    if not material.conductivity.value or material.lamination:
        message = f"a notch is modelled in solid, isotropic metal, but `{region.name}` is of plies or sheets"
        raise InputError(message, place, f"give it one `conductivity`, {AS_GROOVE}")
    if fields := [
        name for name in names.random_in([material.conductivity.value]) if file.random[name].correlation_length
    ]:
        message = f"a notch is modelled in a uniform wall, but {quoted(fields)} varies through `{region.name}`"
        raise InputError(message, place, f"remove its `correlation_length`, {AS_GROOVE}")


def _check_coils(file: CaseFile, regions: dict[str, Region]) -> None:
    if not file.coils:
        raise InputError("a notch needs a coil", "coils", "add one to [coils]")
    for name, coil in file.coils.items():
        fixes = {
            "voltage": "give its `current`",
            "solid": "remove the key",
            "wire": "remove the key, and add its resistance",
        }
        for given in (each for each in fixes if getattr(coil, each)):
            message = f"a notch is modelled under stranded coils of given current, with no `{given}`"
            raise InputError(message, f"coils.{name}.{given}", f"{fixes[given]}; {AS_GROOVE}")
        for region in (regions[each] for each in (*coil.go, *coil.back)):
            if not region.rectangle or region.rotate or region.sound_material:
                message = f"a notch is modelled under coils of rectangular section, which `{region.name}` has not"
                raise InputError(message, f"region.{region.name}", "draw it as one or more plain `rectangle`s")
