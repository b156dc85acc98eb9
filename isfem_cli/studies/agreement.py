"""Whether two methods found the same, within what their errors explain."""

import numpy as np

from isfem_cli.reliability.estimate import Estimate
from isfem_cli.studies.results import Findings, OutputResult

_STANDARD_ERRORS = 4  # a table holds many comparisons
_SLACK = 0.01  # of the std, for the expansions' truncation
_BETA_SLACK = 0.1  # for an estimate without an interval


def disagreements(first: Findings, second: Findings) -> list[str]:
    found = []
    for name, output in second.outputs.items():
        found += [f"the {moment} of `{name}`" for moment in _differing_moments(first.outputs[name], output)]
    for name, failure in second.failures.items():
        reference = first.failures[name].estimate
        if reference and failure.estimate and not _same_probability(reference, failure.estimate):
            found.append(f"the Pf of `{name}`")
    return found


def _differing_moments(a: OutputResult, b: OutputResult) -> list[str]:
    if not (a.statistics and b.statistics):
        return []
    one, other = a.statistics.moments, b.statistics.moments
    slack = _SLACK * one.std + 1e-8 * abs(one.mean)
    # A small sample may miss the tails, and then understates its own errors. Those of plain sampling bound them.
    kurtosis = np.nan_to_num(np.fmax(one.kurtosis, other.kurtosis), nan=3)
    plain = max(one.std, other.std) * np.sqrt([1, (kurtosis - 1) / 4])
    errors = [plain / np.sqrt(x.draws) if x.draws else np.array([x.mean_error or 0, x.std_error or 0]) for x in (a, b)]
    gaps = np.abs([one.mean - other.mean, one.std - other.std])
    return np.array(["mean", "std"])[gaps > slack + _STANDARD_ERRORS * np.hypot(*errors)].tolist()


def _same_probability(a: Estimate, b: Estimate) -> bool:
    (low, high), (other_low, other_high) = _plausible(a), _plausible(b)
    close = not (a.interval and b.interval) and abs(a.beta - b.beta) <= _BETA_SLACK
    return close or max(low, other_low) <= min(high, other_high)


def _plausible(estimate: Estimate) -> tuple[float, float]:
    """The 95 % interval, twice as wide: about four standard errors."""
    low, high = estimate.interval or (estimate.pf, estimate.pf)
    if estimate.pf > 0.5:
        low, high = _plausible(estimate.complement())
        return 1 - high, 1 - low
    return low * low / estimate.pf if estimate.pf else 0.0, 2 * high - estimate.pf
