"""From goals whose errors are too large to the triangles that are refined."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.devices.plan import Plan
from isfem_cli.geometry.refinement import CORNER_STEP
from isfem_cli.models.estimator import Draw, Estimator
from isfem_cli.models.goals import Gauge
from isfem_cli.models.plans import Place

_AIM = 0.5  # of the error that is allowed, so that one more round is enough
_MOST_GAIN = 40  # in a round; the estimates from a coarser mesh than that are too rough
_MOST_HALVINGS, _MOST_STEPS = 2, 3


@dataclass(frozen=True)
class Shortfall:
    """A goal whose error is too large in some draw."""

    gauge: Gauge
    goal: int
    draw: Draw
    error: float
    excess: float  # that over what it may have


@dataclass(frozen=True)
class _Wish:
    """The factor by which the error of a sum of field functions, all from one place, should fall."""

    gain: float
    weights: dict[tuple[bool, int], complex]  # by part and request


def wanted_steps(
    shortfalls: Sequence[Shortfall], estimator_of: Callable[[Plan], Estimator]
) -> Iterator[tuple[Plan, Array]]:
    """Plans, each with how often its triangles should be halved or, at a corner, graded. A plan may come again."""
    wishes: dict[tuple[Plan, Draw], dict[int, dict[tuple, _Wish]]] = {}
    for shortfall in sorted(shortfalls, key=lambda each: each.excess):
        goal = shortfall.gauge.keys[shortfall.goal]
        for (plan, position), wish in _wishes(shortfall).items():
            wishes.setdefault((plan, shortfall.draw), {}).setdefault(position, {})[goal] = wish
    for (plan, draw), by_position in wishes.items():
        by_need = sorted(by_position, key=lambda each: -max(wish.gain for wish in by_position[each].values()))
        exponents, positions = estimator_of(plan).exponents, sorted(estimator_of(plan).telling(by_need))
        parts = sorted({sound for each in by_position.values() for wish in each.values() for sound, _ in wish.weights})
        shares = zip(*(estimator_of(plan).shares(sound, positions, draw) for sound in parts), strict=True)
        strongest = {} if len(positions) == len(by_position) else _strongest(by_position.values())
        for position, found in zip(positions, shares, strict=True):
            for wish in (by_position[position] | strongest).values():
                total = sum(w * found[parts.index(sound)][request] for (sound, request), w in wish.weights.items())
                yield plan, _steps(np.abs(np.real(total)), wish.gain, exponents, plan.demands.order)


def _strongest(by_position: Iterable[Mapping[tuple, _Wish]]) -> dict[tuple, _Wish]:
    """For each goal."""
    return dict(sorted((pair for each in by_position for pair in each.items()), key=lambda pair: pair[1].gain))


def _wishes(shortfall: Shortfall) -> dict[Place, _Wish]:
    """Inside a `peak`, any place may come to decide, so each is held to the same error."""
    gauge, readout = shortfall.gauge, shortfall.gauge.readout
    found = zip(readout.rows.blocks.items(), gauge.weights(shortfall.draw)[shortfall.goal], strict=True)
    by_reading = {reading: weight / len(block.stations) for (reading, block), weight in found}
    errors = gauge.errors(shortfall.draw)
    weights: dict[Place, dict[tuple[bool, int], complex]] = {}
    effects: dict[Place, Array] = {}
    for reading, row, (plan, position), sound, request, sign in readout.sources:
        # Stations share their mesh, and the field at the spans' centres shows where it errs.
        place = Place(plan, position % plan.scan_length)
        if weight := by_reading[reading]:
            own = weights.setdefault(place, {})
            own[sound, request] = own.get((sound, request), 0) + sign * weight
            effects[place] = effects.get(place, 0) + (sign > 0) * np.real(weight * errors[row])
    sizes = {place: float(np.linalg.norm(each)) for place, each in effects.items()}
    scale = shortfall.excess / _AIM / (min(max(sizes.values(), default=0), shortfall.error) or np.inf)
    return {place: _Wish(scale * size, weights[place]) for place, size in sizes.items() if scale * size > 1.2}


def _steps(errors: Array, gain: float, exponents: Array, order: int) -> Array:
    """Bring every triangle's error below one level: the highest at which their sum falls by the gain."""
    if not (errors.max() > 0):
        return np.zeros(len(errors), dtype=int)
    at_corner = exponents < 1
    rate = np.log(np.where(at_corner, CORNER_STEP ** (-2 * exponents), 0.7 * 4**order))
    most, logarithms = np.where(at_corner, _MOST_STEPS, _MOST_HALVINGS), np.log(errors / errors.max() + 1e-300)
    aim = errors.sum() / min(gain, _MOST_GAIN, 0.3 * 4 ** (order * _MOST_HALVINGS))
    aim = max(aim, 1.2 * errors @ np.exp(-rate * most))  # what the corners cannot gain, the rest need not
    for level in np.arange(-0.3, np.log(1e-2 / len(errors)), -0.3):
        steps = np.clip(np.ceil((logarithms - level) / rate), 0, most)
        if errors @ np.exp(-rate * steps) <= aim:
            break
    return steps.astype(int)
