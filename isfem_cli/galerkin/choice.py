"""Which analysis solves which system."""

from collections.abc import Sequence

from isfem_cli.galerkin.analysis import Analysis
from isfem_cli.galerkin.harmonic import HarmonicAnalysis
from isfem_cli.galerkin.harmonic_turning import HarmonicTurningAnalysis
from isfem_cli.galerkin.linear import LinearAnalysis
from isfem_cli.galerkin.nonlinear import NonlinearAnalysis
from isfem_cli.galerkin.own_response import WithOwnResponses, driven_alone
from isfem_cli.galerkin.random_loads import RandomLoadsAnalysis, only_loads_are_random
from isfem_cli.galerkin.revolution import RevolutionAnalysis, stays_in_the_gap
from isfem_cli.galerkin.scan import ScanAnalysis, UnitLoads
from isfem_cli.galerkin.system import PhasorNonlinearity, System
from isfem_cli.galerkin.transient_reduced import ReducedTransient
from isfem_cli.galerkin.transient_stepped import SteppedAnalysis
from isfem_cli.galerkin.turning import TurningAnalysis


def analyses_of(systems: Sequence[System], assembled: bool = False) -> list[Analysis]:
    """Of one system, or of two whose difference matters, as that of a flawed part and a sound one does."""
    units = [UnitLoads(each) for each in systems]
    others = units[::-1] if len(systems) == 2 else [None]
    return [_analysis(*each, assembled) for each in zip(systems, units, others, strict=True)]


def _analysis(system: System, units: UnitLoads, compared: UnitLoads | None, assembled: bool) -> Analysis:
    if isinstance(system.nonlinearity, PhasorNonlinearity):
        return HarmonicTurningAnalysis(system) if system.joint else HarmonicAnalysis(system)
    if system.evolution:
        return SteppedAnalysis(system) if system.nonlinearity else ReducedTransient(system)
    if system.nonlinearity:
        return TurningAnalysis(system) if system.joint else NonlinearAnalysis(system)
    whole: Analysis
    if system.joint:
        whole = _turning(system)
    else:
        whole = ScanAnalysis(system, units, compared) if system.positions > 1 else LinearAnalysis(system, assembled)
    alone = {
        index: analyses_of([driven_alone(system, output)], assembled)[0]
        for index, output in enumerate(system.outputs)
        if output.own
    }
    return WithOwnResponses(whole, alone) if alone else whole


def _turning(system: System) -> Analysis:
    if not stays_in_the_gap(system):
        return TurningAnalysis(system)
    return RandomLoadsAnalysis(system) if only_loads_are_random(system) else RevolutionAnalysis(system)
