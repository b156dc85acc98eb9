"""Checks that need no values: every name exists, and every key stands where it makes sense."""

from isfem_cli.case.detection import check_detection
from isfem_cli.case.device_checks import check_device, check_physics, check_random_fields
from isfem_cli.case.final import FINAL, check_final, check_uses_of_final
from isfem_cli.case.formula import Formula, named_arguments, signature_of
from isfem_cli.case.functions import ARITHMETIC, FUNCTIONS, NOMINAL, SOUND
from isfem_cli.case.names import Names
from isfem_cli.case.notch_checks import check_notches
from isfem_cli.case.reductions import REDUCTIONS
from isfem_cli.case.schema import ROTOR, TIME, CaseFile, Design, Motion, formulas_in
from isfem_cli.case.syntax import Call, Name
from isfem_cli.case.time_checks import is_timed
from isfem_cli.case.vocabulary import Signature, Vocabulary
from isfem_cli.errors import InputError, quoted, require_known
from isfem_cli.members import group_of, grouped

_FIELD_TABLES = ("materials", "region", "notch", "coils", "boundary", "rotor", "mesh")


def check_references(file: CaseFile, names: Names, vocabulary: Vocabulary) -> None:
    _check_tables(file, vocabulary)
    if file.model:
        check_physics(file, file.model, vocabulary)
        check_device(file)
    for _, formula in formulas_in(file):
        # Calls come first: the region in a misspelt field function would pass for an unknown name.
        for node in formula.nodes:
            if isinstance(node, Call):
                _check_call(node, formula.key, file, vocabulary)
        for name in formula.names:
            in_flight = formula.key == "motion.force" or formula.key.startswith("motion.drive.")
            in_flight |= bool(file.motion) and name == "time" and _drives_a_coil(formula.key)
            in_cost = formula.key.startswith("random.") and formula.key.endswith(".cost")
            if not (in_flight and name in ("velocity", "time")) and not (in_cost and name == "tolerance"):
                require_known(name, names.known, "name", formula.key)
    check_notches(file, names, vocabulary)
    names.find_field_unknowns()
    check_uses_of_final(file, names)
    _check_dependencies(file, names)
    check_random_fields(file, names)
    if file.detection:
        check_detection(file, file.detection, names)


def _drives_a_coil(key: str) -> bool:
    return key.startswith("coils.") and key.endswith((".current", ".voltage", ".resistance"))


def _check_tables(file: CaseFile, vocabulary: Vocabulary) -> None:
    for table in _FIELD_TABLES:
        if table in file.model_fields_set and not file.model:
            fix = "add [model] with `physics`, `symmetry` and `length_unit`"
            raise InputError(f"[{table}] belongs to a field model, but there is no [model]", table, fix)
    if not (file.model or file.outputs or file.failure or file.design or file.motion or file.detection):
        raise InputError("the case asks for nothing", "outputs", "add [outputs] or [failure]")
    labelled, variables = {*file.outputs, *file.parameters, *file.random, *file.unknowns}, grouped(file.random)
    labelled.update(file.detection.columns if file.detection else ())
    for name in file.units:
        require_known(name, labelled, "name", f"units.{name}")
    for name in file.labels:
        require_known(name, {*labelled, *variables, *file.failure, *_parts(file)}, "name", f"labels.{name}")
    for name in file.measured:
        if name.removesuffix("_re").removesuffix("_im") not in file.outputs:
            require_known(name, file.outputs, "output", f"measured.{name}")
    for name, sweep in file.sweep.items():
        require_known(name, file.parameters, "parameter", f"sweep.{name}")
        spaced = [sweep.first, sweep.to, sweep.points]
        if any(spaced) if sweep.values else not all(spaced):
            raise InputError("the sweep is incomplete", f"sweep.{name}", "give [values], or { from, to, points }")
    for name, unknown in file.unknowns.items():
        if bool(unknown.equals) == bool(unknown.zero):
            raise InputError("an unknown has exactly one equation", f"unknowns.{name}", "give `equals` or `zero`")
    if file.motion:
        _check_motion(file, file.motion, is_timed(file, vocabulary))
    if file.design:
        _check_design(file, file.design)
    for index, correlation in enumerate(file.correlation):
        for name in correlation.between:
            if name not in file.random:
                require_known(name, variables, "random variable", f"correlation.{index}.between")


def _parts(file: CaseFile) -> set[str]:
    """What a case may label besides its values: regions, materials, coils, and the parts of complex outputs."""
    halves = {name + part for name in file.outputs for part in ("_re", "_im")}
    return {*(group_of(region.name) for region in file.region), *file.materials, *file.coils, *halves}


def _check_motion(file: CaseFile, motion: Motion, timed: bool) -> None:
    if bool(motion.mass) == bool(motion.inertia):
        raise InputError("the moving part needs its inertia, once", "motion", "give `mass`, or `inertia` if it turns")
    for name, key in [(motion.position, "motion.position"), *((name, f"motion.drive.{name}") for name in motion.drive)]:
        if name in grouped(file.random):
            raise InputError(
                f"`{name}` is random, so it cannot change in flight", key, "name the parameter that is its mean"
            )
        require_known(name, file.parameters, "parameter", key)
    if motion.position in motion.drive:
        raise InputError(
            "the position follows from the force", f"motion.drive.{motion.position}", "drive another parameter"
        )
    for table in ("parameters", "random", "unknowns", "outputs"):
        clock = [TIME] if timed else []
        for name in sorted({"velocity", "time"} & getattr(file, table).keys() - {motion.position, *clock}):
            raise InputError(f"in a motion, `{name}` is the moving part's own", f"{table}.{name}", "rename this one")


def _check_design(file: CaseFile, design: Design) -> None:
    if bool(design.minimize) == bool(design.maximize):
        raise InputError("a design has exactly one objective", "design", "give `minimize` or `maximize`")
    if design.target_beta and design.target_pf:
        raise InputError("the target is given twice", "design", "give `target_beta` or `target_pf`")
    for name in design.bounds:
        key = f"design.bounds.{name}"
        if name in grouped(file.random):
            raise InputError(
                f"`{name}` is random, so it cannot be chosen", key, "make its mean a parameter, and bound that"
            )
        require_known(name, file.parameters, "parameter", key)


def _check_reduction(call: Call, key: str, file: CaseFile) -> None:
    name, reduction = call.function, REDUCTIONS[call.function]
    if len(call.arguments) != 2 + bool(reduction.third) or not isinstance(parameter := call.arguments[1], Name):
        raise InputError(f"`{name}` cannot take these arguments", key, f"write `{reduction.usage(name)}`")
    if not reduction.reduce:
        require_known(parameter.name, {*file.parameters, *file.random, *file.unknowns}, "parameter", key)
        return
    if parameter.name in file.random or parameter.name in file.unknowns:
        fix = "name a swept parameter, such as its mean"
        raise InputError(f"`{parameter.name}` has its own value in each draw, so it has no `{name}`", key, fix)
    require_known(parameter.name, file.parameters, "parameter", key)
    if parameter.name not in file.sweep:
        fix = f"give its range in [sweep]; to keep one value there, write `--set sweep.{parameter.name}=[value]`"
        raise InputError(f"`{parameter.name}` is not swept, so a `{name}` over it has no value", key, fix)


def _check_sound(call: Call, key: str, file: CaseFile) -> None:
    if call.function == SOUND and len(call.arguments) != 1:
        raise InputError("`sound` cannot take these arguments", key, "write `sound(formula)`")
    if not (file.notch or any(region.sound_material for region in file.region)):
        message = f"`{call.function}` compares with the sound part, but no region is marked as a flaw"
        raise InputError(message, key, "give the flaw's region a `sound_material`, or add a [[notch]]")


def _check_call(call: Call, key: str, file: CaseFile, vocabulary: Vocabulary) -> None:
    name, count = call.function, len(call.arguments)
    if function := ARITHMETIC.get(name):
        if not function.fewest <= count <= function.most:
            raise InputError(f"`{name}` cannot take {count} arguments", key, f"give it {function.fewest}")
        return
    require_known(name, {*FUNCTIONS, *vocabulary.functions, *REDUCTIONS, NOMINAL, SOUND}, "function", key)
    if name in REDUCTIONS:
        _check_reduction(call, key, file)
        return
    if name == FINAL:
        check_final(call, key, file)
    if name == NOMINAL:
        if count != 1:
            raise InputError("`nominal` cannot take these arguments", key, "write `nominal(formula)`")
        return
    if name == SOUND or signature_of(call).less_sound:
        _check_sound(call, key, file)
    if call.signature and call.signature.of_field:
        _check_field_call(call, call.signature, key, file, vocabulary)


def _check_field_call(call: Call, signature: Signature, key: str, file: CaseFile, vocabulary: Vocabulary) -> None:
    name, count = call.function, len(call.arguments)
    if not file.model:
        raise InputError(f"`{name}` needs a field, but there is no [model]", key, "add [model] and the regions")
    takes, named = signature.takes, named_arguments(call)
    fits, usage = {
        "nothing": (count == 0, ""),
        "point": (count == 2, "x, y"),
        "segment": (False, "x0, y0, x1, y1"),  # one that fits has been read as its two ends
        "circle": (count == 2, "n, radius"),
        "coil": (count == len(named) == 1, "coil"),
        "regions": (count == len(set(named)) > 0, "region, other_region, ..."),
    }[takes]
    if not fits:
        raise InputError(f"`{name}` cannot take these arguments", key, f"write `{name}({usage})`")
    regions = {region.name for region in file.region if not region.hole} if takes == "regions" else set()
    if file.rotor and signature.takes_rotor and ROTOR in named:
        if count > 1:
            raise InputError(f"`{ROTOR}` is a whole body, and takes no other region", key, f"write `{name}({ROTOR})`")
        regions.add(ROTOR)
    for argument in named:
        if takes == "coil":
            require_known(argument, file.coils, "coil", key)
        elif takes == "regions" and argument not in regions:
            require_known(argument, set(map(group_of, regions)), "region", key)
    if takes == "circle" and file.model.axisymmetric:
        raise InputError(f"`{name}` has no meaning in an axisymmetric model", key, "use `b_y` at points on the axis")
    if signature.needs and signature.needs not in vocabulary.physics[file.model.physics].takes:
        raise InputError(
            f"`{name}` needs a {signature.needs.partition('.')[2]}", key, vocabulary.takers(signature.needs)
        )
    if file.model.axisymmetric and signature.zero_around_axis:
        raise InputError(f"`{name}` is zero on every axisymmetric body", key, signature.zero_around_axis)


def _check_dependencies(file: CaseFile, names: Names) -> None:
    sizes = [region.mesh_size for region in file.region]
    settings: list[object] = [file.random, file.correlation, file.mesh, file.chaos, file.sweep, sizes]
    if design := file.design:
        settings += [design.target_beta, design.target_pf, design.robustness, design.bounds]
        settings += [file.parameters[name] for name in design.bounds]
    if motion := file.motion:
        settings += [motion.limits, motion.duration]
    flight = motion and [motion.drive, motion.mass, motion.inertia, motion.velocity, file.parameters[motion.position]]
    probes = [formula.part(point) for _, formula in formulas_in(file) for point in _probe_coordinates(formula)]
    device = [*(formula for _, formula in formulas_in(file.device)), *probes]
    starts = [unknown.start for unknown in file.unknowns.values()] * bool(names.field_unknowns)
    for _, formula in formulas_in([*settings, flight, starts]):
        _check_unsimulated(formula, names)
    for formula in device:
        _check_unsimulated(formula, names.freeing(names.field_unknowns))
    equations = [unknown.equation for unknown in file.unknowns.values()]
    for call, formula in names.simulated_calls_in(equations).items():
        if not signature_of(call).of_field and file.unknowns.keys() & names.used_by([formula.part(call)]):
            fix = "solve that equation inside the function"
            raise InputError(f"the equation of an unknown cannot give `{call.function}` an unknown", formula.key, fix)
    for name, unknown in file.unknowns.items():
        if unknown.zero and file.unknowns.keys().isdisjoint(names.used_by([unknown.zero])):
            fix = f"use `{name}` in it, or in the device whose field it reads"
            raise InputError("no unknown can make this zero, since it depends on none", unknown.zero.key, fix)
    _check_moved(file, names, equations)
    for _, formula in formulas_in(settings):
        if random := names.random_in([formula]):
            fix = "use fixed parameters here; to combine variables, write a formula of them in [parameters]"
            raise InputError(f"this value cannot be random, but it depends on {quoted(random)}", formula.key, fix)


def _check_unsimulated(formula: Formula, names: Names) -> None:
    if calls := names.simulated_calls_in([formula]):
        message = f"this value is needed before anything is simulated, but it uses `{next(iter(calls)).function}`"
        raise InputError(message, formula.key, "it belongs in [outputs] and [failure]; or make it one of [unknowns]")
    for function in sorted(names.calls_in([formula]) & {*REDUCTIONS, NOMINAL}):
        raise InputError(f"`{function}` cannot be used here", formula.key, "it belongs in [outputs] and [failure]")


def _check_moved(file: CaseFile, names: Names, equations: list[Formula]) -> None:
    """Of the names that functions over a parameter move."""
    for name, law in file.random.items():
        if law.correlation_length and (moved := sorted(names.moved & {name, *names.in_law(name)})):
            message = f"the random field `{name}` cannot change with {quoted(moved)} within a draw"
            fix = "give it a fixed law, and scale or shift it by a formula in the material"
            raise InputError(message, f"random.{name}", fix)
    if NOMINAL in names.calls_in(equations):
        for each in names.behind(equations):
            inner = [each.part(x.arguments[0]) for x in each.nodes if isinstance(x, Call) and x.function == NOMINAL]
            if file.unknowns.keys() & names.used_by(inner):
                fix = "solve the case with `--nominal`, and write that value as a parameter"
                raise InputError("the equation of an unknown cannot use `nominal` of the unknowns", each.key, fix)


def _probe_coordinates(formula: Formula) -> list:
    placed = (call for call in formula.simulated_calls if signature_of(call).takes in ("point", "circle"))
    return [x for call in placed for x in call.arguments]
