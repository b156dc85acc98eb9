"""The studies. Each has the options of its command, and writes files only if it is given `out`."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypedDict, Unpack, get_args

from isfem_cli import limits
from isfem_cli.api.arguments import checked
from isfem_cli.api.case import Case
from isfem_cli.api.result import Result
from isfem_cli.api.runner import Setup, run_study
from isfem_cli.choices import ComparedMethod, DesignMethod, ReliabilityMethod, ReliabilityModel
from isfem_cli.errors import InputError, did_you_mean
from isfem_cli.files import StrPath
from isfem_cli.memory import collect_if_grown
from isfem_cli.running.published import DefaultFolder
from isfem_cli.studies.failures import Method
from isfem_cli.studies.solve import Solve
from isfem_cli.studies.study import Study


class Options(TypedDict, total=False):
    """The options that every study takes."""

    out: StrPath | None  # the folder for files and checkpoints
    seed: int
    jobs: int | None  # 0 is one for each core; None is one, and another for the pictures
    scheduler: str | None
    plots: bool
    progress: Callable[[str, int, int], None] | None  # is told a task's name, how much is done, and the total
    notify: Callable[[str], None] | None  # is told of waiting and resuming


@checked
def solve(case: Case, *, nominal: bool = False, verify: bool = False, **options: Unpack[Options]) -> Result:
    """Moments, Sobol' indices and each failure's Pf, from one Galerkin solve at each sweep point."""
    return _run(Solve(nominal, verify), [case], options)


@checked
def reliability(
    case: Case,
    method: ReliabilityMethod = "auto",
    *,
    model: ReliabilityModel | None = None,
    samples: int | None = None,
    nodes: int = 3,
    **options: Unpack[Options],
) -> Result:
    """The probability of each failure, by a chosen method."""
    from isfem_cli.studies.reliability import Reliability  # quicker start

    chosen = Method(_choice(method, ReliabilityMethod, "method"), _samples(samples), _count(nodes, "nodes", 2, 60))
    return _run(Reliability(chosen, _choice(model, ReliabilityModel, "model") if model else None), [case], options)


@checked
def compare(
    cases: Case | Sequence[Case],
    methods: Sequence[ComparedMethod] | str = get_args(ComparedMethod),
    *,
    samples: int | None = None,
    **options: Unpack[Options],
) -> Result:
    """One case by several methods, or several cases that share a sweep by the first method."""
    from isfem_cli.studies.compare import CompareCases, CompareMethods  # quicker start

    listed = [cases] if isinstance(cases, Case) else list(cases)
    given = (methods.split(",") if isinstance(methods, str) else methods) or [""]
    names = tuple(dict.fromkeys(_choice(name, ComparedMethod, "method") for name in given))
    study = CompareCases(names[:1], _samples(samples)) if len(listed) > 1 else CompareMethods(names, _samples(samples))
    return _run(study, listed, options)


@checked
def optimize(
    case: Case,
    method: DesignMethod | None = None,
    *,
    starts: int | None = None,
    calibrate: bool = False,
    **options: Unpack[Options],
) -> Result:
    """The best design at a target reliability. Without a method, it is `sora`, calibrated to the true Pf."""
    from isfem_cli.studies.design.optimize import Optimize  # SciPy's optimisers are slow to import

    chosen, calibrate = _choice(method or "sora", DesignMethod, "method"), calibrate or method is None
    names = tuple(each for each in get_args(DesignMethod) if each != "all" and chosen in (each, "all"))
    return _run(
        Optimize(names, starts if starts is None else _count(starts, "starts", 1, 10_000), calibrate), [case], options
    )


@checked
def motion(case: Case, *, samples: int | None = None, **options: Unpack[Options]) -> Result:
    """The flight of the moving part, and the chance of reaching each limit."""
    from isfem_cli.studies.motion.flights import Flights  # SciPy's integrators are slow to import

    return _run(Flights(_samples(samples)), [case], options)


@checked
def allocate(case: Case, **options: Unpack[Options]) -> Result:
    """The cheapest tolerances that pass every specification."""
    from isfem_cli.studies.allocation.allocate import Allocate  # quicker start

    return _run(Allocate(), [case], options)


@checked
def infer(case: Case, **options: Unpack[Options]) -> Result:
    """What measurements say about the inputs, and Pf in their light."""
    from isfem_cli.studies.inference.infer import Infer  # quicker start

    return _run(Infer(), [case], options)


@checked
def mesh(case: Case, **options: Unpack[Options]) -> Result:
    """The mesh's sizes and, in `out`, the mesh itself."""
    from isfem_cli.studies.meshing import Meshing  # quicker start

    return _run(Meshing(), [case], options)


def _choice(name: str, choices: Any, kind: str) -> str:
    if (plain := name.strip().lower()) not in get_args(choices):
        raise InputError(f"unknown {kind} `{name}`", fix=did_you_mean(name, get_args(choices)))
    return plain


def _count(value: int, name: str, least: int, most: int) -> int:
    if not least <= value <= most:
        raise InputError(f"`--{name}` cannot be {value}", fix=f"give a whole number from {least} to {most}")
    return value


def _samples(samples: int | None) -> int | None:
    return None if samples is None else _count(samples, "samples", 10, limits.SAMPLES)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def seed_and_jobs(seed: int, jobs: int) -> tuple[int, int]:
    return _count(seed, "seed", 0, 2**63), _count(jobs, "jobs", 0, 1024) or core_count()


def _run(study: Study, cases: Sequence[Case], options: Options) -> Result:
    if not cases:
        raise InputError("there is no case to study", fix="give one or more, from `isfem.load`")
    cores = core_count()
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    given["seed"], given["jobs"] = seed_and_jobs(options.get("seed", 0), given.get("jobs", 1))
    given["spare_core"] = cores > 1 and options.get("jobs") is None and not options.get("scheduler")
    if (out := options.get("out")) is not None:
        given |= {"out": Path(out), "out_by_default": isinstance(out, DefaultFolder)}
    given["case_files"] = [each._path for each in cases if each._path]
    outcome = run_study(study, [each._checked for each in cases], Setup(**given))
    collect_if_grown()
    return Result(outcome)
