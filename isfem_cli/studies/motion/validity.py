"""Refuse a flight that its static model does not describe, as the nominal one shows; or, if that rests, another."""

from dataclasses import replace

import numpy as np

from isfem_cli.case.final import position_unit
from isfem_cli.case.point import SweepPoint
from isfem_cli.errors import InputError
from isfem_cli.models.braking import braking_at
from isfem_cli.models.sweep import simulator_at
from isfem_cli.running.run import Run
from isfem_cli.studies.motion.equation import Path

_NEGLIGIBLE = 0.01  # of the flight's momentum, or of the time in which a current swings
_SHARES = 0.0, 0.3, 0.65, 1.0  # of the way, at which the conductors are tried
_NUDGE = 2e-3  # of the way
_COARSE = 25.0  # times the mesh's tolerance


def require_valid_along(point: SweepPoint, path: Path, run: Run) -> None:
    file, rules = point.case.file, point.case.physics
    if not (rules and file.motion):
        return
    if point.case.curves:
        moving = [x for name, x in path.parameters.items() if name != file.motion.position]
        for index in {0, len(path.time) - 1, *(int(np.abs(each).argmax()) for each in moving)}:
            state = _at(point, path, index)
            with run.at(state.parameters):
                simulator_at(replace(state, slack=_COARSE), run.silenced(), at_means=True).require_valid(draws=False)
    if not rules.phasors and any(each.conductivity for each in file.materials.values()):
        _refuse_eddy_currents(point, path, file.motion.position, run)


def _at(point: SweepPoint, path: Path, index: int) -> SweepPoint:
    parameters = {**point.parameters, **{name: float(x[index]) for name, x in path.parameters.items()}}
    return replace(SweepPoint.of(point.case, parameters), asked=point.asked)


def _refuse_eddy_currents(point: SweepPoint, path: Path, position: str, run: Run) -> None:
    case, places = point.case, path.parameters[position]
    way = np.append(0, np.cumsum(np.abs(np.diff(places))))
    nudge = _NUDGE * np.ptp(places) or 1e-4 * np.ptp([point.nominal.number(x) for x in case.file.motion.limits])  # type: ignore[union-attr]
    tried = []
    for index in np.unique(np.searchsorted(way, way[-1] * np.array(_SHARES))).tolist():
        state = replace(_at(point, path, index), names=case.names.freeing([position]))
        tried.append(braking_at(state, position, (places[index] - nudge, places[index] + nudge), run.silenced()))
    momentum, si = path.mass * np.abs(path.velocity).max(), position_unit(case.file)
    for name in tried[0].drags:
        if (
            momentum
            and (share := np.mean([x.drags.get(name, 0) for x in tried]) * way[-1] / si / momentum) > _NEGLIGIBLE
        ):
            raise _refusal(name, f"brake the flight {'strongly' if share > 0.3 else f'by about {share:.0%}'}")
        for coil, entry in case.file.coils.items():
            used = case.names.used_by([entry.current] if entry.current else [])
            courses = [
                x for each, x in path.parameters.items() if each in used and np.ptp(x) > _NEGLIGIBLE * np.abs(x).max()
            ]
            swings = max((np.abs(np.diff(x)).sum() / np.ptp(x) for x in courses), default=0)
            if (lag := max(x.lags[coil].get(name, 0) for x in tried)) * swings > _NEGLIGIBLE * path.time[-1]:
                raise _refusal(name, f"delay the flux of `{coil}` by about {lag:.1g} s")


def _refusal(conductor: str, effect: str) -> InputError:
    message = f"eddy currents in `{conductor}` would {effect}, and a magnetostatic model has none"
    return InputError(
        message, "model.physics", 'set `physics = "transient"`; or remove its `conductivity` to neglect them'
    )
