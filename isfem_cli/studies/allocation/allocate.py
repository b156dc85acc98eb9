"""The study of `isfem allocate`."""

from dataclasses import dataclass

from isfem_cli.studies.solve import Solve


@dataclass(frozen=True)
class Allocate(Solve):
    """The cheapest tolerances that pass every specification."""

    command, heading = "allocate", "Tolerances"
