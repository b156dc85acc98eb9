"""How a product of fields through a form changes with the draw, while the fields' unknowns stay as they are."""

import numpy as np
from scipy import sparse

from isfem_cli.arrays import Array
from isfem_cli.chaos.differences import Differences
from isfem_cli.fem.forms import Form
from isfem_cli.fem.separation import RandomMesh

_STEP = 1e-5  # of a mode's amplitude


def products(form: Form, local: Array, picks: Array | slice, left: Array | None, right: Array | None) -> Array:
    """(..., picks): each element's number, its vector times `right`, or leftᵀ · its matrix · right."""
    if local.ndim == 1:
        return local
    assert right is not None
    own = right[..., form.targets[picks]]
    if local.ndim == 2:
        return np.einsum("ei,...ei->...e", local, own)
    assert left is not None
    columns = np.moveaxis(own.reshape(-1, *own.shape[-2:]), 0, -1)
    image = np.moveaxis(local @ columns, -1, 0).reshape(own.shape)
    return np.einsum("...ei,...ei->...e", left[..., form.targets[picks]], image)


class Nudged:
    """A form's moving elements in one draw, each moved a little further by every mode that moves it."""

    def __init__(self, form: Form, motion: RandomMesh, points: Array) -> None:
        self._motion = motion
        self.picks, self._modes, shifts = motion.motions(form)
        self.nodes = points[form.space.mesh.triangles[form.elements[self.picks]]] + _STEP * shifts

    def add_slopes(self, slopes: Array, changes: Array, near: Differences) -> None:
        """To (..., variables), from what the nudges change (..., picks)."""
        by_variable = near.slopes(self._motion.amplitudes)
        count = len(self.picks)
        by_mode = sparse.csr_array(
            (np.full(count, 1 / _STEP), self._modes, np.arange(count + 1)), (count, len(by_variable))
        )
        found = changes.reshape(-1, count) @ by_mode @ by_variable
        slopes[..., list(self._motion.amplitudes.dimensions)] += found.reshape(*changes.shape[:-1], -1)
