"""Each failure's probability under the posterior, at every point, with bounds for the errors of sampling and model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from isfem_cli.arrays import Array
from isfem_cli.case.margins import Margin
from isfem_cli.cautions import Kind
from isfem_cli.models.limit_states import fails_at_nominal, margins_in
from isfem_cli.posterior.events import Event, event_of
from isfem_cli.posterior.sampling import Posterior
from isfem_cli.posterior.target import squares
from isfem_cli.reliability.estimate import Estimate
from isfem_cli.studies.inference.forward import Station, View
from isfem_cli.studies.inference.inversion import Inversion, spread_out
from isfem_cli.studies.inference.likelihood import whitener
from isfem_cli.studies.results import FailureResult
from isfem_cli.studies.undefined import refuse_counted_undefined

_REMOTE = 9.0  # standard deviations of a margin; failures that lie further off are first tried all together
_MOST_PROBES, _MOST_TRIES = 12, 3
_IN_BETA, _IN_LOG = 0.03, 0.1  # the expansions' errors that are not worth another try
_MESH_SAFETY, _EXPANSION_SAFETY = 1.5, 2.0
_HUGE, _NEGLIGIBLE = 1e100, 1e-10


class Risk:
    """One failure at one station, as a margin of whole draws. Its comparisons are scaled by their scatter."""

    def __init__(self, station: Station, name: str, inversion: Inversion, draws: Array) -> None:
        self.station, self.name, self._cheap = station, name, inversion.forward.cheap
        self.margin: Margin = station.simulator.point.case.margins[name]
        self.dimensions = station.model.dimensions([self.margin.formula])
        stds = np.ma.masked_invalid(self._comparisons(self._cheap, draws[:2000])).std(axis=1).filled(0)
        self._scales = np.where(stds > 1e-290, stds, 1)[:, None]

    def _comparisons(self, view: View, u: Array) -> Array:
        return margins_in(view(self.station, u), self.margin, len(u))

    def raw(self, u: Array, view: View | None = None) -> Array:
        values = self._comparisons(view or self._cheap, u)
        with np.errstate(all="ignore"):
            return self.margin.combine(list(np.where(values == 1e-300, values, values / self._scales)))

    def __call__(self, u: Array, view: View | None = None) -> Array:
        """Where it is undefined, it fails."""
        return np.nan_to_num(self.raw(u, view), nan=-1.0, posinf=_HUGE, neginf=-_HUGE)


@dataclass(frozen=True)
class _Found:
    event: Event
    places: Array  # whole draws, in the event or nearest to it
    in_margin: float = 0.0  # the expansions' error there
    in_log: float = 0.0  # and that of the log density


def assessed(inversion: Inversion, posterior: Posterior, draws: Array, risks: Sequence[Risk]) -> list[FailureResult]:
    """`draws` are the posterior's, made whole. The true model is tried where each failure lies, and learnt from."""
    found: dict[Risk, _Found] = {}
    waiting, forward = list(risks), inversion.forward
    for left in reversed(range(_MOST_TRIES if risks else 0)):
        found.update(zip(waiting, _events(inversion, posterior, draws, waiting), strict=True))
        if not inversion.is_dear:
            break
        probes = spread_out(np.vstack([found[each].places[:2] for each in waiting]), _MOST_PROBES)
        found.update({each: _with_errors(inversion, each, found[each], probes) for each in waiting})
        if not (left and (waiting := [each for each in waiting if _needs_mending(found[each])])):
            break
        more = spread_out(np.vstack([found[each].places[2:] for each in waiting]), _MOST_PROBES)
        forward.learn(np.vstack([probes, more]))
        posterior = replace(posterior, target=inversion.target)  # a shortcut would be out of date
    return [_result(inversion, risk, found[risk], len(draws)) for risk in risks]


def _events(inversion: Inversion, posterior: Posterior, draws: Array, risks: Sequence[Risk]) -> list[_Found]:
    def event(members: Sequence[Risk]) -> _Found:
        """That any of them occurs."""
        extra = sorted({j for each in members for j in each.dimensions} - set(inversion.dimensions))
        columns, own = [*inversion.dimensions, *extra], posterior.freed(draws[:, extra]) if extra else posterior

        def whole(part: Array) -> Array:
            u = np.zeros((len(part), draws.shape[1]))
            u[:, columns] = part
            return u

        def margin(part: Array) -> Array:
            u = whole(part)
            return np.min([each(u) for each in members], axis=0)

        random = inversion.run.random("posterior", members[0].name)
        found = event_of(own, margin, margin(own.draws), random)
        return _Found(found, whole(found.draws[random.integers(len(found.draws), size=200)]))

    # A failure that does not change along the sweep is assessed once.
    margins = [risk(draws[:2000]) for risk in risks]
    keys = [(risk.name, g.tobytes(), risk(3 * draws[:50]).tobytes()) for risk, g in zip(risks, margins, strict=True)]
    distinct, known = dict(zip(keys, risks, strict=True)), {}
    remote = {key for key, g in zip(keys, margins, strict=True) if g.mean() > _REMOTE * g.std() > 0}
    if len(remote) > 1:
        any_of = event([distinct[key] for key in distinct if key in remote])
        known = {} if any_of.event.probability else dict.fromkeys(remote, any_of)
    return [known[key] if key in known else known.setdefault(key, event([distinct[key]])) for key in keys]


def _with_errors(inversion: Inversion, risk: Risk, found: _Found, probes: Array) -> _Found:
    forward, scale = inversion.forward, probes.std(axis=0) + 1e-300
    distances = (((probes - found.places[:2, None]) / scale) ** 2).sum(axis=2)
    near = probes[np.unique(distances.argmin(axis=1))]
    weights = whitener(inversion.mesh, inversion.expansion).T
    true, cheap = (squares(inversion.data.misfits(forward, x, near) @ weights) for x in (forward.true, forward.cheap))
    in_margin = np.abs(risk(near, forward.true) - risk(near)).max()
    with np.errstate(invalid="ignore"):
        in_log = np.nan_to_num(np.abs(true - cheap) / 2, posinf=1e3).max()
    return replace(found, in_margin=float(in_margin), in_log=float(in_log))


def _needs_mending(found: _Found) -> bool:
    if not found.event.probability:
        return _bounds(found)[1] > _NEGLIGIBLE
    slack = 1 if found.event.probability > _NEGLIGIBLE else 10
    return found.event.shift(found.in_margin) > slack * _IN_BETA or found.in_log > slack * _IN_LOG


def _result(inversion: Inversion, risk: Risk, found: _Found, evaluations: int) -> FailureResult:
    event, model, run, place = found.event, risk.station.model, inversion.run, found.places[:1]
    by_mesh = [float((risk(place, view) - risk(place))[0]) for view in inversion.forward.erring(place[0], risk.station)]
    # The mesh's error in the data is the same in every draw. It moves the posterior by at most so many of its stds.
    in_data = np.linalg.norm(inversion.mesh @ whitener(inversion.mesh, inversion.expansion).T)
    low, high = _bounds(found, float(np.linalg.norm(by_mesh)), _MESH_SAFETY * float(in_data))
    undefined = float(np.isnan(risk.raw(found.places)).mean()) if event.probability else 0.0
    estimate = Estimate(event.method, event.probability, event.interval(1.96), undefined=undefined)
    refuse_counted_undefined(model, risk.margin, estimate)
    with run.at(model.point.parameters):
        if event.doubtful:
            run.warn(Kind.SAMPLING, f"`{risk.name}`: two methods disagree on its posterior Pf, so go by its bounds")
        if not event.probability and high > _NEGLIGIBLE:
            run.warn(Kind.OUT_OF_REACH, f"`{risk.name}`: no draw reached the limit, so its Pf is only bounded")
    return FailureResult(fails_at_nominal(model, risk.margin), estimate, evaluations=evaluations, bounds=(low, high))


def _bounds(found: _Found, by_mesh: float = 0.0, in_beta: float = 0.0) -> tuple[float, float]:
    """The interval of 99.7 %, with its odds moved out by the density's error, and its β by the margin's."""
    event, error = found.event, _MESH_SAFETY * by_mesh + _EXPANSION_SAFETY * found.in_margin
    factor, ends = float(np.exp(min(_EXPANSION_SAFETY * found.in_log, 300))), []
    for end, side in zip(event.interval(3), (-1, 1), strict=True):
        end = end / (end + (1 - end) * factor**-side)
        shift = side * in_beta + (event.shift(side * error) if error else 0)
        ends.append(float(ndtr(ndtri(end) + shift)) if shift and 0 < end < 1 else end)
    return ends[0], ends[1]
