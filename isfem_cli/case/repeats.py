"""Write out what a case repeats: groups of variables, repeated regions, and materials in place.

Nothing after this sees a repeat. Member 3 of `magnet` is one more region or variable, whose name is `magnet[3]`.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from isfem_cli import limits
from isfem_cli.case.formula import Formula
from isfem_cli.case.indices import Indices
from isfem_cli.case.keys import Table
from isfem_cli.case.random_schema import Correlation, Random
from isfem_cli.case.schema import CaseFile, Coil, Material, Region, formulas_in
from isfem_cli.errors import InputError
from isfem_cli.members import IN_PLACE, member

T = TypeVar("T")


def written_out(file: CaseFile) -> CaseFile:
    """Its formulas must have been bound, so that each copy's knows the key that the user wrote."""
    indices = Indices(file)
    _count(file, indices)
    rest = _mapped(file.model_copy(update={"region": []}), indices.resolved)
    random: dict[str, Random] = {}
    for name, law in rest.random.items():
        random |= dict.fromkeys(indices.variables.members(name), law.model_copy(update={"count": None}))
    materials = dict(rest.materials)
    regions = [copy for region in file.region for copy in _copies(region, indices, materials)]
    units = {each: unit for name, unit in file.units.items() for each in indices.variables.members(name)}
    tables = {
        "random": random,
        "materials": materials,
        "region": regions,
        "coils": {name: _wound(coil, f"coils.{name}", indices) for name, coil in rest.coils.items()},
        "units": units,
        "correlation": [_correlated(each, f"correlation.{i}", indices) for i, each in enumerate(rest.correlation)],
    }
    # A table that the file leaves out must not come to count as given.
    whole = file.model_copy(update={name: getattr(rest, name) for name in file.model_fields_set})
    return whole.model_copy(update={name: table for name, table in tables.items() if table})


def _count(file: CaseFile, indices: Indices) -> None:
    """Settle the size of every group, before any is written out."""
    variables = 0
    for name, law in file.random.items():
        if "[" in name:
            raise InputError(f"`{name}` cannot be a name", "random", "leave the index out, and give it a `count`")
        if law.count:
            indices.variables.sizes[name] = indices.count(law.count, limits.RANDOM_VARIABLES)
        variables += indices.variables.sizes.get(name, 1)
    if variables > limits.RANDOM_VARIABLES:
        message = f"more than {limits.RANDOM_VARIABLES} random variables"
        raise InputError(message, "random", "fix those that matter least")
    for region in file.region:
        if region.repeat is not None:
            _check_repeat(region, region.repeat, file)
            (count,) = region.repeat.values()
            indices.regions.sizes[region.name] = indices.count(count, limits.COPIES)
            if sum(indices.regions.sizes.values()) > limits.COPIES:
                message = f"the repeats draw more than {limits.COPIES} regions"
                raise InputError(message, count.key, "draw fewer, or use a symmetry plane")


def _check_repeat(region: Region, repeat: Mapping[str, Formula], file: CaseFile) -> None:
    key = f"region.{region.name}.repeat"
    if len(repeat) != 1:
        fix = "write `repeat = { k = 12 }`; for rows of 4, use `floor(k / 4)` and `mod(k, 4)`"
        raise InputError("a repeat has exactly one index", key, fix)
    if region is file.region[0]:
        raise InputError("the first region is the whole domain, and cannot be repeated", key, "add one before it")
    if file.mesh.file:
        raise InputError("a repeat cannot change an imported mesh", key, "give each `group` a region of its own")
    if sum(each.name == region.name for each in file.region) > 1:
        raise InputError(f"two regions are named `{region.name}`", f"region.{region.name}", "rename one of them")
    (index,) = repeat
    Indices.require_free(index, file, f"{key}.{index}")


def _copies(region: Region, indices: Indices, materials: dict[str, Material]) -> list[Region]:
    """A material in place joins `materials`, once for all the copies in which it comes out the same."""
    written, repeat = region.model_copy(update={"repeat": None}), region.repeat
    copies, shared = [], dict[tuple, str]()
    for k, name in enumerate(indices.regions.members(region.name)):
        given = dict.fromkeys(repeat or (), k)
        copy = _mapped(written, lambda x: indices.resolved(x, given, region.name, name))  # noqa: B023
        update = {"name": name}
        if isinstance(material := copy.material, Material):
            trees = tuple(formula.tree for _, formula in formulas_in(material))
            first = member(region.name, k) if repeat and material is not written.material else region.name
            update["material"] = shared.setdefault(trees, first + IN_PLACE)
            if materials.setdefault(update["material"], material) is not material and not k:
                raise InputError(f"the name `{update['material']}` is taken", f"region.{name}", "rename one of them")
        copies.append(copy.model_copy(update=update))
    return copies


def _correlated(entry: Correlation, key: str, indices: Indices) -> Correlation:
    between = [indices.named(indices.variables, name, f"{key}.between") for name in entry.between]
    return entry.model_copy(update={"between": between})


def _wound(coil: Coil, key: str, indices: Indices) -> Coil:
    """Turns that are given for a repeated region are those of each copy."""

    def side(members: Mapping[str, Formula | None], key: str) -> dict[str, Formula | None]:
        named = [(indices.named(indices.regions, name, key), turns) for name, turns in members.items()]
        pairs = [(each, turns) for name, turns in named for each in indices.regions.members(name)]
        if len(dict(pairs)) < len(pairs):
            raise InputError("the coil names a region twice", key, "list each once")
        return dict(pairs)

    return coil.model_copy(update={"go": side(coil.go, f"{key}.go"), "back": side(coil.back, f"{key}.return")})


def _mapped(value: T, change: Callable[[Formula], Formula]) -> T:
    """With every formula changed. Whatever stays the same stays the same object."""
    result: Any = value
    if isinstance(value, Formula):
        result = change(value)
    elif isinstance(value, Table):
        changed = {name: new for name, old in value if old is not None and (new := _mapped(old, change)) is not old}
        result = value.model_copy(update=changed) if changed else value
    elif isinstance(value, dict):
        entries = {name: _mapped(each, change) for name, each in value.items()}
        result = value if all(entries[name] is each for name, each in value.items()) else entries
    elif isinstance(value, list):
        items = [_mapped(each, change) for each in value]
        result = value if all(new is old for new, old in zip(items, value, strict=True)) else items
    return result
