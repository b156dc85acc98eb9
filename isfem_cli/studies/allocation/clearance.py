"""How wide tolerances may grow before a part cannot be built: a gap closes, or a permeability reaches zero."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import ndtri

from isfem_cli.arrays import Array
from isfem_cli.errors import InputError
from isfem_cli.members import group_of
from isfem_cli.models.sweep import Sweep
from isfem_cli.running.run import Run
from isfem_cli.studies.allocation.choices import Choices

_REFUSED = np.log(1.5)  # by which a tolerance shrinks where the case is refused, and says no more than that
_HARMLESS = 0.02  # a widening that needs no check
_MOST_TRIES = 30


def buildable(
    choices: Choices, x: Array, safe: Array, allowed: float, parameters: Sequence[Mapping[str, float]], run: Run
) -> Array:
    """The widest tolerances up to x at which no law loses a tail of more than the probability `allowed`.

    None falls below `safe`, which has been analysed. These are checks alone, and nothing is meshed.
    """
    places = {each.name: place for place, each in enumerate(choices.each)}
    for _ in range(_MOST_TRIES):
        if not (choices.case.file.model and (loose := x > safe + _HARMLESS).any()):
            break
        sweep, cuts = Sweep.of(choices.case_at(x), parameters, run.silenced()), np.zeros(len(x))
        try:
            for point in map(sweep.point, range(len(parameters))):
                for tail in (each for each in point.tails if each.probability > allowed):
                    if (place := places.get(group_of(point.inputs.names[tail.dimension]))) is not None:
                        cuts[place] = max(cuts[place], np.log(ndtri(allowed) / ndtri(tail.probability)) + 0.005)
        except InputError as error:
            blamed = loose & np.array([error.key == f"random.{name}" for name in places])
            cuts[blamed if blamed.any() else loose] = _REFUSED
        if not cuts[loose].any():
            break
        x = np.where(loose, np.maximum(x - cuts, safe), x)
    return x
