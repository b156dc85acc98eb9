"""The study of `isfem infer`."""

from dataclasses import dataclass

from isfem_cli.studies.solve import Solve


@dataclass(frozen=True)
class Infer(Solve):
    """What measurements say about the inputs, and Pf in their light."""

    command, heading = "infer", "Inference"
