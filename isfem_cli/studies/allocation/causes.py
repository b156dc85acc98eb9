"""Why no tolerances meet a specification."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.specifications import Limits, Risk
from isfem_cli.case.sweep import describe_point
from isfem_cli.errors import InputError, NumericalError, quoted
from isfem_cli.members import grouped
from isfem_cli.studies.allocation.analysis import Analysis
from isfem_cli.studies.allocation.choices import Choices
from isfem_cli.studies.allocation.gauges import Gauge
from isfem_cli.studies.allocation.search import Search

_NO_SCATTER = np.log(1e-3)  # below the tightest bounds


def unattainable(choices: Choices, anchor: Analysis, search: Search, x: Array) -> InputError:
    """x comes nearest to passing."""
    gauge, room, reach = max(search.readings(x), key=_overreach)
    bare = np.minimum(choices.lower, 0) + _NO_SCATTER
    bare_room, bare_reach = next(each[1:] for each in search.readings(bare) if each[0] is gauge)
    asked, fixed = anchor.judgement(gauge.name, gauge.index).asked, _fixed_variables(choices, anchor, gauge)
    if not np.isfinite([room, reach]).all():
        cause, fix = "it is undefined in some draws", "bound the laws that reach it"
    elif bare_room.min() <= 0:
        cause, fix = _off_centre(asked, bare_room), "move the nominal values or the limit: each band keeps its centre"
    elif fixed and (bare_reach > bare_room).any():
        cause = f"the variables without a `cost`, {quoted(fixed)}, scatter too much by themselves"
        cause += _best_cpk(asked, bare_room, bare_reach)
        fix = "give them a `tolerance` and a `cost`, or ease the specification"
    else:
        cause = f"it fails even at the tightest tolerances that are allowed{_best_cpk(asked, room, reach)}"
        fix = "lower `tolerance_bounds`, which by default end at a hundredth of each tolerance"
    error = InputError(
        f"no tolerance can meet the specification of `{gauge.name}`: {cause}", f"specification.{gauge.name}", fix
    )
    error.place = describe_point(anchor.results[gauge.index].parameters)
    return error


def _overreach(reading: tuple[Gauge, Array, Array]) -> float:
    _, room, reach = reading
    return float(np.nan_to_num((reach - room) / (np.abs(reach) + np.abs(room) + 1e-300), nan=2).max())


def _off_centre(asked: Limits | Risk, room: Array) -> str:
    if isinstance(asked, Risk):
        return "the device fails at the centres of the bands"
    limits = [(side, limit) for side, limit in ((1, asked.lower), (-1, asked.upper)) if limit is not None]
    side, limit = limits[room.argmin()]
    which = "lower" if side > 0 else "upper"
    return f"its mean, {limit + side * room.min():.6g}, is outside the {which} limit of {limit:g}"


def _best_cpk(asked: Limits | Risk, room: Array, reach: Array) -> str:
    if isinstance(asked, Risk) or not reach.min() > 0:
        return ""
    return f", with a Cpk of {asked.cpk * (room / reach).min():.3g} where {asked.cpk:g} is asked for"


def _fixed_variables(choices: Choices, anchor: Analysis, gauge: Gauge) -> list[str]:
    reaching = anchor.stand_ins[gauge.index].point.inputs.names_of(gauge.dimensions)
    own = grouped(name for name in reaching if name in choices.case.file.random)
    return [name for name in own if name not in {each.name for each in choices.each}][:10]


def unconfirmed(last: Analysis, tries: int) -> NumericalError:
    """Where the search has always found tolerances, and the true analysis has always refused them."""
    names = last.results[0].findings.specification
    name = next(name for name in names if not last.judgement(name, last.ranked(name)[0]).passes)
    judgement, fix = last.judgement(name, last.ranked(name)[0]), "run `isfem solve`, and see what it warns of"
    if isinstance(judgement.asked, Risk) and (bounds := judgement.failure.bounds):
        fix = f"its Pf can only be bounded by {bounds[1]:.2g}: allow a higher one, or lower `mesh.tolerance`"
    message = f"`{name}` failed its verification at each of {tries} ever tighter proposals"
    return NumericalError(message, f"specification.{name}", fix)
