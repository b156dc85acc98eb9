"""An output's chaos expansion, as a function of the inputs."""

import json
import reprlib
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from isfem_cli.api.arguments import checked
from isfem_cli.arrays import Array
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.shared_fit import SharedFit
from isfem_cli.chaos.sparse_basis import SparseBasis
from isfem_cli.constants import FARTHEST
from isfem_cli.errors import InputError, did_you_mean
from isfem_cli.files import StrPath
from isfem_cli.members import grouped
from isfem_cli.output.expansions import FORMAT, law_from


class Expansion:
    """An output's chaos expansion, which is called with the inputs' values.

    `misfit` is its root-mean-square error against the output's std, over the inputs' own laws.
    """

    def __init__(self, stored: Mapping[str, Any], output: str, point: int) -> None:
        points = json.loads(str(stored["index"]))["points"]
        if not -len(points) <= point < len(points):
            raise InputError(f"there is no sweep point {point}", fix=f"give 0 to {len(points) - 1}")
        entry = points[point]
        if output not in entry["outputs"]:
            raise InputError(f"there is no expansion of `{output}`", fix=did_you_mean(output, entry["outputs"]))
        own, names = entry["outputs"][output], list(entry["laws"])
        self.parameters: dict[str, float] = entry["parameters"]
        self.variables: list[str] = own["variables"]
        self.unit: str = own["unit"]
        self.misfit: float = own["misfit"]
        laws = [law_from(each) for each in entry["laws"].values()]
        fits = {member: SharedFit(column, dof) for member, column, dof in entry.get("fits", ())}
        self._inputs = RandomInputs(names, laws, stored[entry["mixing"]], fits=fits)
        degrees = stored[own["degrees"]]
        self._basis = SparseBasis.of_degrees(self._inputs, [names.index(name) for name in self.variables], degrees)
        self._coefficients = np.zeros(len(self._basis))
        self._coefficients[self._basis.positions(degrees)] = stored[own["coefficients"]]

    @checked
    def __call__(self, values: Mapping[str, ArrayLike] | None = None, /, **more: ArrayLike) -> Array:
        """At the variables' own values, which broadcast. One that is not given stands at its mean.

        The first axis of a group's values runs over its members.
        """
        inputs, given = self._inputs, {**(values or {}), **more}
        for name, members in grouped(inputs.members).items():
            if name in given:
                rows = _real_array(name, given.pop(name))
                if rows.ndim and len(rows) != len(members):
                    fix = "give one value, or a value or an array for each member"
                    raise InputError(f"`{name}` has {len(members)} members, not {len(rows)}", fix=fix)
                given = dict(zip(members, rows if rows.ndim else [rows] * len(members), strict=True)) | given
        for name in given.keys() - inputs.names:
            raise InputError(f"`{name}` is no random variable", fix=did_you_mean(name, inputs.names))
        arrays = {name: _real_array(name, value) for name, value in given.items()}
        try:
            columns = np.broadcast_arrays(
                0.0, *(arrays.get(n, law.mean) for n, law in zip(inputs.names, inputs.laws, strict=True))
            )
        except ValueError:
            shapes = ", ".join(f"{each.shape} for `{name}`" for name, each in arrays.items())
            raise InputError(f"the shapes do not broadcast: {shapes}", fix="give arrays of one length") from None
        scores = np.zeros((inputs.count, columns[0].size))
        for row, name, law, column in zip(scores, inputs.names, inputs.laws, columns[1:], strict=True):
            x = column.ravel().astype(float)
            with np.errstate(all="ignore"):
                row[:] = np.clip(law.to_normal(x), -FARTHEST, FARTHEST)
            if name in self.variables:
                for value in x[~(np.abs(law.from_normal(row) - x) <= 1e-6 * law.std)]:
                    raise InputError(f"the law of `{name}` cannot reach {value:g}", fix="stay within its bounds")
        return self._basis.combine(self._coefficients, inputs.draws_of(scores)).reshape(columns[0].shape)

    @checked
    def sample(self, count: int, seed: int = 0) -> Array:
        """The output at random draws of the inputs."""
        if count < 1 or seed < 0:
            raise InputError(f"cannot make {count} draws from seed {seed}", fix="count from 1, and seed from 0")
        u = np.random.default_rng(seed).standard_normal((count, self._inputs.count))
        return self._basis.combine(self._coefficients, u)


def _real_array(name: str, value: ArrayLike) -> Array:
    with suppress(TypeError, ValueError):
        if value is not None and not np.iscomplexobj(value):
            return np.asarray(value, dtype=float)
    raise InputError(f"`{name}` cannot be {reprlib.repr(value)}", fix="give a real number, or an array of them")


def read_expansions(path: StrPath) -> dict[str, Any]:
    try:
        with np.load(path, allow_pickle=False) as file:
            stored = dict(file)
        version = int(stored["format"])
        json.loads(str(stored["index"]))
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"cannot read the expansions `{path}`: {error}", fix="name a solve_expansions.npz") from None
    if version > FORMAT:
        raise InputError(f"`{path}` has format {version}, and this isfem reads up to {FORMAT}", fix="upgrade isfem")
    return stored


@checked
def load_expansion(path: StrPath, output: str, point: int = 0) -> Expansion:
    """From a `solve_expansions.npz`. `point` is the sweep point's number."""
    return Expansion(read_expansions(path), output, point)
