"""From the data to a posterior whose model has been checked, and mended, where that posterior lies."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.errors import InputError
from isfem_cli.posterior.peaks import Peak, peaks_from, scattered_starts
from isfem_cli.posterior.sampling import Posterior, sample
from isfem_cli.posterior.shortcut import with_shortcut
from isfem_cli.posterior.target import Target, squares
from isfem_cli.running.run import Run
from isfem_cli.studies.inference.forward import Forward, View
from isfem_cli.studies.inference.likelihood import Data, whitener

AIM = 0.08  # the expansions' error in units of the noise, which moves no mean by more than this share of its std
_OF_SCATTER = 0.05  # and in any simulated value, against its scatter in the posterior
_MOST_SEARCHES, _MOST_SAMPLINGS, _MOST_LESSONS = 8, 3, 4
_MOST_PROBED_PEAKS = 8
_PROGRESS = 0.7  # the factor by which a batch of true solves must lower an error, for another to follow
_ROUGH = 0.03  # an expansion that misses so much of the std may hide whole modes


class Inversion:
    """The posterior of the columns of u that the data depend on.

    Whatever error of the mesh or the expansions remains is carried as further noise.
    """

    def __init__(self, data: Data, forward: Forward, run: Run) -> None:
        self.data, self.forward, self.run, self.random = data, forward, run, run.random("posterior")
        self.prior, self.dimensions = forward.stations[0].prior, data.dimensions(forward)
        if not self.dimensions:
            fix = "measure an output that depends on the variables of [random]"
            raise InputError("no random variable reaches what is measured", "measured", fix)
        self.is_dear = bool(forward.simulated)
        self.mesh = self.expansion = np.zeros((0, len(data.means)))  # the errors that are carried
        self.peaks: Sequence[Peak] = []
        self.missed = False  # whether the last check still found more error than was carried
        self._batch = min(4 + 2 * len(forward.simulated), 14)
        self.most_probes = 10 * self._batch if forward.stations[0].simulator.mesh else 30 * self._batch

    def whole(self, part: Array) -> Array:
        """The other variables stand at their medians."""
        return self.prior.embed(self.dimensions, part)

    def filled(self, part: Array) -> Array:
        """The other variables are drawn from their priors."""
        u = self.random.standard_normal((len(part), self.prior.count))
        u[:, self.dimensions] = part
        return u

    def target_of(self, view: View, *errors: Array) -> Target:
        weights = whitener(*errors).T if any(each.any() for each in errors) else None

        def misfits(part: Array) -> Array:
            found = self.data.misfits(self.forward, view, self.whole(part))
            return found if weights is None else found @ weights

        return Target(misfits, len(self.dimensions), len(self.data.means))

    @property
    def target(self) -> Target:
        return self.target_of(self.forward.cheap, self.mesh, self.expansion)

    def search(self) -> None:
        """Find the peaks. While the true model differs there, learn from it and search again."""
        if self.is_dear:
            self._doubt_everywhere()
        starts, errors = scattered_starts(self.target, self.random), []
        for _ in range(_MOST_SEARCHES):
            self.climb(starts)
            mesh, carried = self.mesh, self._size(self.expansion)
            self.mesh = self._mesh_errors()
            if not self.is_dear:
                break
            errors.append(self.checked(self._around_peaks()))
            # An error as small as the noise does little harm when it is carried, so it gets less patience.
            patience = 1 if errors[-1] < 1 else 2
            stalled = len(errors) > 2 * patience - 1 and errors[-1] > _PROGRESS**patience * errors[-1 - patience]
            if (errors[-1] < AIM and carried < 1) or stalled or self.forward.probes >= self.most_probes:
                break
        if self.is_dear or mesh is not self.mesh:
            self.climb(starts[:0])

    def climb(self, starts: Array) -> None:
        self.peaks = peaks_from(self.target, np.vstack([starts, *(each.u for each in self.peaks)]))
        if not self.peaks:
            fix = "look for a division by zero, or the root or logarithm of a negative value"
            raise InputError("what is measured has no finite value at any draw", "measured", fix)

    def _doubt_everywhere(self) -> None:
        """At first the expansions' own estimate of their error is carried, so that no peak is dismissed too soon."""
        shares = [each.surrogate.error for each in self.forward.stations if each.surrogate]
        share = max(1.0 if each is None else each for each in shares)
        u = self.random.standard_normal((256, self.prior.count))
        if share > _ROUGH:
            self.forward.learn(1.3 * u[: self.most_probes // 3])
        misfits = np.ma.masked_invalid(self.data.misfits(self.forward, self.forward.cheap, u))
        self.expansion = np.diag(2 * min(share, 0.2) * misfits.std(axis=0).filled(0))

    def _mesh_errors(self) -> Array:
        u = self.whole(self.peaks[0].u[None])
        if not (views := self.forward.erring(u[0])):
            return self.mesh
        own = self.data.misfits(self.forward, self.forward.cheap, u)
        return np.nan_to_num(np.vstack([self.data.misfits(self.forward, view, u) - own for view in views]))

    def _around_peaks(self) -> Array:
        laws = [each.gaussian() for each in self.peaks[:_MOST_PROBED_PEAKS]]
        counts = [self._batch - 1] + [max(self._batch // len(laws), len(self.dimensions) + 1)] * (len(laws) - 1)
        normals = [self.random.standard_normal((min(count, self._batch), len(self.dimensions))) for count in counts]
        around = [law.placed(1.2 * z) for law, z in zip(laws, normals, strict=True)]
        return self.filled(np.vstack([*(law.centre for law in laws), *around]))

    def _size(self, errors: Array) -> float:
        """Against the noise and the mesh's error."""
        weighed = errors @ whitener(self.mesh).T if self.mesh.any() else errors
        return float(np.linalg.norm(weighed))

    def checked(self, probes: Array) -> float:
        """The expansions' error at some whole draws. It is carried from now on, and learnt from if it matters."""
        cheap, true = (
            self.data.misfits(self.forward, view, probes) for view in (self.forward.cheap, self.forward.true)
        )
        errors = (true - cheap)[np.isfinite(squares(true - cheap))]
        if not len(errors):
            return np.inf
        self.expansion = errors / np.sqrt(len(errors))
        if (size := self._size(self.expansion)) > AIM / 4 or self.forward.probes:
            self.forward.learn(probes)
        return size

    def posterior(self) -> Posterior:
        """It is sampled again if the true model, at some of its draws, shows an error that was not allowed for."""
        for left in reversed(range(_MOST_SAMPLINGS)):
            with self.run.doing("sampling the posterior"):
                posterior, carried = sample(self.target, self.peaks, self.random), self.expansion
            self.peaks = posterior.peaks
            if not self.is_dear:
                break
            with self.run.doing("checking the posterior on the true model"):
                first = self._lessons(posterior)
            allowed, now = self._size(carried), self._size(self.expansion)
            if (first < 2 * AIM and allowed < 5 * AIM) or (first < 1.5 * allowed and now > allowed / 2) or not left:
                self.missed, self.expansion = first > max(2 * AIM, 2 * allowed), carried
                break
            self.climb(posterior.some(16))
        if not self.forward.probes:
            return posterior
        return replace(posterior, target=with_shortcut(self.target, self.peaks[0].gaussian(), self.random))

    def _lessons(self, posterior: Posterior) -> float:
        """Check and learn, batch after batch, until the model is right. It returns the first error."""
        errors, draws, before = [], self.filled(posterior.some(200)), np.inf
        for _ in range(_MOST_LESSONS):
            pool = posterior.draws[self.random.integers(len(posterior.draws), size=20 * self._batch)]
            probes, learnt = self.filled(spread_out(pool, self._batch)), self.forward.probes
            unresolved = self.forward.unresolved(probes, draws) / _OF_SCATTER
            errors.append(self.checked(probes))
            if unresolved > 1 and self.forward.probes == learnt:
                self.forward.learn(probes)
            excess = max(errors[-1] / AIM, unresolved)
            if not 1 < excess < _PROGRESS * before or self.forward.probes >= 1.5 * self.most_probes:
                break
            before = excess
        return errors[0]


def spread_out(points: Array, count: int) -> Array:
    """So many of the points, each as far as can be from those before it."""
    scaled = points / (points.std(axis=0) + 1e-300)
    chosen, distances = [0], squares(scaled - scaled[0])
    while len(chosen) < count and distances.max() > 0:
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, squares(scaled - scaled[chosen[-1]]))
    return points[chosen]
