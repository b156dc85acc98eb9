"""Choose each random field's terms by what they add to the outputs, and measure what they leave out.

An output's gradient by the field's normals carries its whole first-order variance, so such directions lead. Next come
those into which the gradients turn in the tails, and then the Karhunen–Loève terms that matter at second order. Draws
of all the rest show the variance that is lost, and set the drift by which the rest biases no mean.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.cautions import Caution, Kind
from isfem_cli.chaos.field_space import FieldSpace
from isfem_cli.chaos.karhunen_loeve import rest_variance
from isfem_cli.chaos.random_field import LeftOut, RandomField
from isfem_cli.models.field_goals import LinearGoals
from isfem_cli.models.field_pilot import Pilot, Response
from isfem_cli.models.goals import Gauge

_AIM = 3e-3  # of a goal's variance, that may be lost
_OWN_WEIGHT = 10  # so the fields' part of it may lose at most this many times the aim
_NOTHING = 1e-6  # of a goal's variance: the fields do not reach it
_TAIL, _TAIL_DIRECTIONS, _TAIL_WEIGHT = 2.5, 2, 0.6
_REST_TERMS, _SECOND_ORDER_TERMS = 120, 4
_FEWEST_PAIRS, _MOST_PAIRS = 3, 10
_BIAS_AIM = 0.01  # in standard deviations
_DRIFT_PRIOR = 0.3  # how far the drift may plausibly lie from that of fine grains
_TYPICAL_BETA, _DOUBTFUL = 3.0, 0.1

ByField = Mapping[str, Array]


class _Rest(NamedTuple):
    """What draws of the rest of the fields show."""

    lost: Array  # each goal's variance beyond first order
    bias: Array  # of each goal, once the drifts are applied, with its standard error
    drifts: Array  # to be added to each field's
    directions: ByField  # (η, terms): the rest's Karhunen–Loève terms
    gains: ByField  # (goals, terms): the most that each of them would add to the variance


def chosen_fields(pilot: Pilot, gauges: Sequence[Gauge], most: int) -> dict[str, RandomField]:
    """With at most so many terms between those that do not give their `terms`."""
    return _Choice(pilot, gauges).fields(most)


def field_cautions(point: SweepPoint, fields: Mapping[str, RandomField]) -> Iterator[Caution]:
    left_out = next((each.left_out for each in fields.values()), None) or {}
    fix = "ask for fewer outputs or positions in one run"
    if any(point.case.file.random[name].terms for name in fields):
        fix = "raise `terms`, or leave it out"
    elif any(each.modes.covariance.share < 1 for each in fields.values()):
        fix = "the correlation length is too short for so large a part, so keep the field to where it matters"
    for key, each in left_out.items():
        if each.beta_error(_TYPICAL_BETA) > _DOUBTFUL:
            name, kept = key.rpartition(".")[2], 1 - each.variance
            text = f"`{name}` keeps only about {kept:.0%} of its variance in the random fields' terms"
            if each.bias > _BIAS_AIM:
                text += f", and its mean may be off by {each.bias:.0%} of its std"
            yield Caution(Kind.RANDOM_FIELD, f"{text}, which widens the bounds on a Pf: {fix}")


class _Choice:
    """The choice of terms for one pilot. Gradients are those of the goals' tangents: (tangents, η)."""

    def __init__(self, pilot: Pilot, gauges: Sequence[Gauge]) -> None:
        self._pilot, self._fields = pilot, pilot.fields
        laws = gauges[0].readout.point.case.file.random
        self._free = [name for name in self._fields if not laws[name].terms]
        averaged = self._solve({name: np.zeros((len(x), 0)) for name, x in pilot.points.items()})
        self._spaces = {}
        for name, field in self._fields.items():
            sizes = np.abs(averaged.by_score[name])
            importance = (sizes / (sizes.sum(axis=1, keepdims=True) + 1e-300)).sum(axis=0)
            self._spaces[name] = FieldSpace(field.modes.covariance, pilot.points[name], pilot.areas[name], importance)
        by_value = {name: space.gradients(averaged.by_score[name]) for name, space in self._spaces.items()}
        self._goals = goals = LinearGoals(gauges, pilot, np.hstack(list(by_value.values())))
        self._gradients = {name: goals.tangents @ each for name, each in by_value.items()}
        unseen = [x.unseen(goals.tangents @ averaged.by_score[n], self._gradients[n]) for n, x in self._spaces.items()]
        self._unseen = goals.total(np.sum(unseen, axis=0))
        self._own = goals.squared(self._gradients.values()) + self._unseen
        self._rounding = goals.total((1e-9 * np.abs(goals.tangents) @ np.abs(averaged.values)) ** 2) + 1e-300

    def _solve(self, shapes: ByField, normals: ByField | None = None) -> Response:
        """With these modes (points, terms) drawn, or at zero, and all else averaged over."""
        rests = {name: rest_variance(each) for name, each in shapes.items()}
        drawn = {name: each @ normals[name] if normals else 0 for name, each in shapes.items()}
        return self._pilot.solve({name: drawn[name] + x.drift * rests[name] for name, x in self._fields.items()}, rests)

    def _scale(self, second_order: Array | float = 0.0) -> Array:
        """The variance against which each goal's losses are weighed."""
        own, other = self._own + second_order, self._goals.other_variance
        return np.maximum(np.minimum(own + other, _OWN_WEIGHT * own), _NOTHING / _AIM * other + self._rounding)

    def fields(self, most: int) -> dict[str, RandomField]:
        weights = self._goals.spread(self._scale() ** -0.5)[:, None]
        gradients = {name: each * weights for name, each in self._gradients.items()}
        changes = [{name: x * weights - gradients[name] for name, x in each.items()} for each in self._tails(gradients)]
        stacks = {name: np.array([x, *(_TAIL_WEIGHT * c[name] for c in changes)]) for name, x in gradients.items()}
        kept = self._leading(stacks, most)
        rest = self._rest(kept)
        room = min(most - sum(kept[name].shape[1] for name in self._free), _SECOND_ORDER_TERMS)
        if more := self._second_order(rest, room):
            kept = {name: np.hstack([x, rest.directions[name][:, more.get(name, [])]]) for name, x in kept.items()}
            rest = self._rest(kept)
        left_out = self._left_out(kept, rest)
        return {
            name: replace(
                field,
                modes=self._spaces[name].modes(kept[name]) if name in self._free else field.modes,
                drift=field.drift + drift,
                chosen=True,
                left_out=left_out,
            )
            for (name, field), drift in zip(self._fields.items(), rest.drifts.tolist(), strict=True)
        }

    def _tails(self, gradients: ByField) -> Iterator[ByField]:
        """The gradients far out along the leading directions, either way."""
        if not (self._free and self._goals.keys):
            return
        _, sizes, leading = np.linalg.svd(np.hstack(list(gradients.values())), full_matrices=False)
        ends = np.cumsum([each.shape[1] for each in gradients.values()])[:-1]
        for direction in leading[sizes > 0.1 * sizes[0]][:_TAIL_DIRECTIONS]:
            parts = dict(zip(gradients, np.split(direction, ends), strict=True))
            lengths = {name: np.linalg.norm(each[None], axis=1) + 1e-300 for name, each in parts.items()}
            shapes = {name: self._spaces[name].shapes((x / lengths[name])[:, None]) for name, x in parts.items()}
            tails = [self._solve(shapes, {n: far * x for n, x in lengths.items()}).by_score for far in (-_TAIL, _TAIL)]
            both = {name: x.gradients(np.array([each[name] for each in tails])) for name, x in self._spaces.items()}
            yield from ({name: self._goals.tangents @ each[side] for name, each in both.items()} for side in range(2))

    def _leading(self, stacks: ByField, most: int) -> dict[str, Array]:
        """(η, terms) for each field: the singular vectors of its stack (draws, tangents, η) that some goal needs."""
        kept = {name: self._spaces[name].directions_of(x.modes) for name, x in self._fields.items()}
        vectors, gains = {}, {}
        for name in (name for name in self._free if stacks[name].any()):
            rows = stacks[name].reshape(-1, stacks[name].shape[-1])
            _, sizes, found = np.linalg.svd(rows, full_matrices=False)
            found = found[sizes > 1e-6 * sizes[0]].T
            vectors[name] = found * np.where(self._spaces[name].shapes(found).mean(axis=0) < 0, -1, 1)
            gains[name] = self._goals.total(((stacks[name] @ found) ** 2).sum(axis=0))
        counts = dict.fromkeys(vectors, 1)
        while counts and sum(counts.values()) < most:
            lost = sum(gains[name][:, count:].sum(axis=1) for name, count in counts.items())
            if np.max(lost) <= _AIM:
                break
            counts[max(counts, key=lambda name: gains[name][np.argmax(lost), counts[name] :].sum())] += 1
        return kept | {name: vectors[name][:, :count] for name, count in counts.items()}

    def _second_order(self, rest: _Rest, room: int) -> dict[str, list[int]]:
        """Which of the rest's terms are worth their cost."""
        scale = self._scale(rest.lost)[:, None]
        shares = {name: (rest.gains[name] / scale).max(axis=0, initial=0) for name in self._free}
        worth = [(gain, name, term) for name, gains in shares.items() for term, gain in enumerate(gains)]
        more: dict[str, list[int]] = {}
        for gain, name, term in sorted(worth, reverse=True)[: max(room, 0)]:
            if gain > _AIM:
                more.setdefault(name, []).append(term)
        return more

    def _rest(self, kept: ByField) -> _Rest:
        """From pairs of opposite draws r of the rest, with the kept terms at zero.

        With H the Hessian, half the difference of a pair's gradients is H r. The mean of its values exceeds the
        model's by the bias, plus a noise that mostly follows r² point by point, and so is taken out.
        """
        goals, tangents, random = self._goals, self._goals.tangents, np.random.default_rng(0)
        counts = {name: min(_REST_TERMS, self._pilot.resolved[name]) for name in kept}
        directions = {name: self._spaces[name].principal(x, counts[name]) for name, x in kept.items()}
        shapes = {name: self._spaces[name].shapes(np.hstack([x, directions[name]])) for name, x in kept.items()}
        first = {name: x.shape[1] for name, x in kept.items()}
        middle = self._solve({name: x[:, : first[name]] for name, x in shapes.items()})
        turns: dict[str, list[Array]] = {name: [] for name in kept}
        biases: list[Array] = []
        levers, unexplained = [], []
        while len(biases) < _MOST_PAIRS:
            signs = {name: random.choice([-1, 1], each.shape[1]) for name, each in directions.items()}
            normals = {name: np.append(np.zeros(first[name]), each) for name, each in signs.items()}
            ahead, behind = (self._solve(shapes, {n: sign * x for n, x in normals.items()}) for sign in (1, -1))
            even, odd = (ahead.values + behind.values) / 2 - middle.values, (ahead.values - behind.values) / 2
            lever = []
            for name, field in self._fields.items():
                drawn, slope = shapes[name] @ normals[name], middle.by_score[name]
                excess = drawn**2 - (shapes[name][:, first[name] :] ** 2).sum(axis=1)
                even, odd = even - (middle.by_rest[name] + field.drift * slope) @ excess, odd - slope @ drawn
                lever.append(slope @ (drawn**2 + rest_variance(shapes[name])))
                turns[name].append(tangents @ ((ahead.by_score[name] - behind.by_score[name]) @ shapes[name]) / 2)
            biases.append(tangents @ even)
            levers.append(tangents @ np.column_stack(lever))
            unexplained.append(tangents @ odd)
            squares = {name: goals.total(np.mean(np.square(each), axis=0)) for name, each in turns.items()}
            lost = goals.total(np.mean(np.square(unexplained), axis=0))
            for name, each in squares.items():
                lost += each[:, : first[name]].sum(axis=1) + each[:, first[name] :].sum(axis=1) / 2
            variance = self._own + lost + goals.other_variance + self._rounding
            drifts, bias, noise = _fitted_drifts(np.array(biases), np.array(levers), goals.spread(variance))
            bias, noise = np.sqrt(goals.total(bias**2)), np.sqrt(goals.total(noise**2))
            linear = np.all(lost + noise**2 < (_BIAS_AIM / 3) ** 2 * variance)
            if linear or (len(biases) >= _FEWEST_PAIRS and np.all(noise**2 < _BIAS_AIM**2 * variance)):
                break
        return _Rest(lost, bias + noise, drifts, directions, {n: x[:, first[n] :] for n, x in squares.items()})

    def _left_out(self, kept: ByField, rest: _Rest) -> dict[str, LeftOut]:
        """The worst under each key, over the parts of a formula and the points of the group."""
        goals = self._goals
        worst: dict[str, LeftOut] = {}
        missed = goals.squared(x - x @ kept[name] @ kept[name].T for name, x in self._gradients.items())
        variance = self._own + rest.lost + goals.other_variance + self._rounding
        lost = (missed + self._unseen + rest.lost) / variance
        for key, *own in zip(goals.keys, lost, rest.bias / np.sqrt(variance), strict=True):
            worst[key] = LeftOut(*np.maximum(own, worst.get(key, 0)).tolist())
        return worst


def _fitted_drifts(biases: Array, levers: Array, variance: Array) -> tuple[Array, Array, Array]:
    """The drifts that best explain the biases (pairs, tangents); then each bias that is left, and its standard error.

    `levers` (pairs, tangents, fields) are the changes for a drift of 1.
    """
    weights = 1 / (_BIAS_AIM * np.sqrt(variance))
    matrix = np.vstack([levers.mean(axis=0) * weights[:, None], np.eye(levers.shape[2]) / _DRIFT_PRIOR])
    drifts = np.linalg.lstsq(matrix, np.append(biases.mean(axis=0) * weights, np.zeros(levers.shape[2])))[0]
    left = biases - levers @ drifts
    return drifts, left.mean(axis=0), left.std(axis=0, ddof=1) / np.sqrt(len(left)) if len(left) > 1 else biases[0]
