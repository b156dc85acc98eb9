"""The user's whole wait for the maglev study, against a script for NGSolve, with the errors of both."""

from collections.abc import Iterator

import maglev_ngsolve as yardstick
import ngsolve
import numpy as np
from measuring import Row, Size, command, in_turn, script
from scipy.special import ndtr

QUANTITIES = {"mean": "the lift's mean", "std": "its std", "pf": "Pf"}


def whole_wait(size: Size) -> Iterator[Row]:
    """Each side is a whole process: imports, meshes, solves, sampling and, for isfem, its checks and files."""
    sides = {
        "script": lambda: script("maglev_ngsolve.py"),
        "plain": lambda: command("solve", "maglev"),
        "pictures": lambda: command("solve", "maglev", jobs=2, plots=True),
    }
    first = {name: sides[name]() for name in ("script", "plain")}  # not timed, since they fill the caches
    timers = [lambda side=side: side().seconds for side in sides.values()]
    theirs, plain, pictures = np.median(in_turn(timers, size.rounds), axis=1)
    yield Row("maglev, three gaps: the NGSolve script [s]", theirs)
    yield Row("  isfem solve --no-plots --jobs 1 [the script]", plain / theirs, most=1.3)
    yield Row("  isfem solve --jobs 2, with pictures [the script]", pictures / theirs, most=3)

    exact = [converged(set_gap, size.reference_order) for set_gap in yardstick.SET_GAPS]
    ours = [point["outputs"]["lift"] | point["failures"]["drop"] for point in first["plain"].result["points"]]
    for key, quantity in QUANTITIES.items():
        for side, found in {"the script": first["script"].result, "isfem": ours}.items():
            errors = [abs(point[key] / reference[key] - 1) for point, reference in zip(found, exact, strict=True)]
            yield Row(f"  largest error in {quantity}: {side} [%]", 100 * max(errors))


def converged(set_gap: float, order: int) -> dict[str, float]:
    """The script's study at a high order on a finer mesh, with more nodes and no sampling.

    The case has endless air, so the wall is ten times as far away as the box. The timed script keeps it at the box,
    which spares it some elements and moves its lift by under 0.02 %.
    """
    ngsolve.SetNumThreads(1)
    resolution = yardstick.Resolution(order, grading=0.3, layers=4, nodes=(5, order + 1, 3), wall=2500)
    expansion = yardstick.lift_expansion(set_gap, resolution)

    # Pf = E[P(weight > lift)], and that is smooth in the three scores, so the trapezoidal rule converges fast.
    scores = np.linspace(-5.5, 5.5, 111)
    density = np.exp(-(scores**2) / 2)
    density /= density.sum()
    polynomials = [yardstick.hermite(scores, count) for count in resolution.nodes]
    lifts = np.einsum("ai,bj,ck,ijk->abc", *polynomials, expansion, optimize=True)
    drops = ndtr((yardstick.LOG_WEIGHT_MEAN - np.log(lifts)) / yardstick.LOG_WEIGHT_STD)
    return yardstick.moments(expansion) | {"pf": drops @ density @ density @ density}
