"""The nonlinear term N(x) of saturating steel, and of magnets that are given by their curves."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.differences import Differences
from isfem_cli.fem.forms import Form, slots_in
from isfem_cli.fem.operator import FormOperator
from isfem_cli.fem.sensitivity import Nudged
from isfem_cli.galerkin.system import NonlinearTerm
from isfem_cli.linalg.solvers import with_entries
from isfem_cli.physics.device import Device, Medium
from isfem_cli.physics.patches import Patch, Settings, SteelPatch, bare_form, magnet_patch

_STEP = 1e-7  # of a patch's setting


@dataclass(frozen=True)
class Saturation:
    """The nonlinear term N(A) of all the nonlinear materials, at one draw."""

    patches: Sequence[tuple[Patch, Settings]]
    slots: Callable[[Form], Array]
    points: Array | None = None  # of the mesh, if the patches have moved

    def residual(self, x: Array) -> Array:
        return np.asarray(sum(patch.residual(x, settings) for patch, settings in self.patches))

    def tangent(self, linear: Any, x: Array) -> Any:
        parts = (np.bincount(self.slots(p.form), p.tangent(x, own).ravel(), linear.nnz) for p, own in self.patches)
        return with_entries(linear, linear.data + sum(parts))

    def tangent_parts(self, x: Array) -> Iterator[tuple[Form, Array, bool]]:
        """Forms, with the local matrices that they add, and whether those take a change's conjugate."""
        return ((patch.form, patch.tangent(x, settings), False) for patch, settings in self.patches)

    def energy(self, x: Array) -> float:
        return sum(float(patch.energies(x, settings).sum()) for patch, settings in self.patches)

    @property
    def _steel(self) -> list[tuple[SteelPatch, Settings]]:
        return [(patch, settings) for patch, settings in self.patches if isinstance(patch, SteelPatch)]

    def load(self, x: Array) -> float:
        """A smooth measure of how near the steel comes to the ends of its tables: the 8-norm of |B| / last row's B."""
        samples = [(patch.curve.last, *patch.in_table(x, settings)) for patch, settings in self._steel]
        return float(sum((volume * (b / last) ** 8).sum() for last, b, volume in samples) ** (1 / 8))

    def by_region(self, x: Array) -> dict[int, tuple[Array, Array]]:
        """In each region of steel, |B| as its table has it, and the volume for which each value stands."""
        regions = np.concatenate([patch.form.space.mesh.region[patch.form.elements] for patch, _ in self._steel])
        b, volume = np.concatenate([patch.in_table(x, settings) for patch, settings in self._steel], axis=1)
        return {each: (b[regions == each], volume[regions == each]) for each in np.unique(regions).tolist()}


class Steel:
    """The elements of saturating steel and of magnets with bent curves, wherever a draw moves them."""

    _saturation: ClassVar[Callable[..., Saturation]] = Saturation

    def __init__(self, device: Device, media: Sequence[Medium], operator: FormOperator) -> None:
        """`media` stand in for the device's own."""
        space, motion = operator.integrals.space, operator.integrals.motion
        self._motion, self._operator = motion, operator
        self._slots: dict[Form, Array] = {}
        self._patches: list[tuple[Patch, bool]] = []  # each with whether it moves
        for regions, anchored, patch_of in self._kinds(device, media):
            whole = bare_form(space, space.mesh.elements_of(regions), anchored)
            moves = np.isin(whole.everywhere, motion.moving(whole) if motion and len(whole.elements) else [])
            for moving in np.unique(moves).tolist():
                self._patches.append((patch_of(bare_form(space, whole.elements[moves == moving], anchored)), moving))
        self.size_of_a_draw = sum(len(patch.form.elements) for patch, moving in self._patches if moving)

    def _slots_of(self, form: Form) -> Array:
        if form not in self._slots:
            self._slots[form] = slots_in(self._operator.matrix, form.targets)
        return self._slots[form]

    @cached_property
    def nominal(self) -> Saturation:
        return type(self)._saturation([(patch, patch.settings(None)) for patch, _ in self._patches], self._slots_of)

    def at(self, u: Array) -> Saturation:
        """One draw."""
        points = (
            self._motion.morph.points(self._motion.amplitudes(u[None])[:, 0])
            if self._motion and self.size_of_a_draw
            else None
        )
        patches = [
            (patch.moved_to(points) if moving and points is not None else patch, patch.settings(u))
            for patch, moving in self._patches
        ]
        return type(self)._saturation(patches, self._slots_of, points)

    def slopes(self, term: NonlinearTerm, near: Differences, x: Array, z: Array) -> Array:
        return self._slopes_of(lambda patch, settings: patch.works(x, z, settings), len(z) + 1, term, near)

    def _slopes_of(
        self, read: Callable[[Patch, Settings], Array], count: int, term: NonlinearTerm, near: Differences
    ) -> Array:
        """(count, variables), of the sums of what is `read` from the elements."""
        assert isinstance(term, Saturation)
        slopes = np.zeros((count, len(near.u)))
        for (patch, settings), (_, moving) in zip(term.patches, self._patches, strict=True):
            works = read(patch, settings)
            for step, random in zip(_STEP * np.eye(len(settings)), patch.random, strict=True):
                if random.dimensions:
                    change = (read(patch, (settings + step).tolist()) - works).sum(axis=1) / _STEP
                    slopes[:, list(random.dimensions)] += np.outer(change, near.slopes(random))
            if moving and self._motion and term.points is not None:
                nudged = Nudged(patch.form, self._motion, term.points)
                changes = read(patch.at(nudged.nodes, nudged.picks), settings) - works[:, nudged.picks]
                nudged.add_slopes(slopes, changes, near)
        return slopes

    def _kinds(
        self, device: Device, media: Sequence[Medium]
    ) -> Iterator[tuple[list[int], bool, Callable[[Form], Patch]]]:
        """The regions that make one patch, whether it changes when it shifts as a whole, and its maker."""
        for medium in dict.fromkeys(media):
            regions = [region for region, each in enumerate(media) if each is medium]
            if medium.curve:
                yield regions, False, self._steel_patch(device, medium)
            elif medium.is_nonlinear:
                for region in regions:
                    yield [region], region in device.radial, partial(magnet_patch, device=device, region=region)

    @staticmethod
    def _steel_patch(device: Device, medium: Medium) -> Callable[[Form], Patch]:
        assert medium.curve
        return partial(SteelPatch, curve=medium.curve, scale=medium.curve_scale)
