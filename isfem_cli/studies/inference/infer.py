"""The study of `isfem infer`."""

from collections.abc import Iterator
from dataclasses import dataclass

from isfem_cli.case.load import Case
from isfem_cli.errors import InputError
from isfem_cli.models.workbench import Workbench
from isfem_cli.studies.inference.likelihood import Data
from isfem_cli.studies.results import PointResult
from isfem_cli.studies.study import Group, Study, Subject, sweep_groups


@dataclass(frozen=True)
class Infer(Study):
    """The study of what measurements of one part say about its inputs, and of its Pf in their light."""

    command, heading = "infer", "Inference"
    subjects = frozenset({Subject.SWEEP})

    def sure_files(self, case: Case) -> list[str]:
        return ["_moments.csv"]

    def groups(self, bench: Workbench) -> list[Group]:
        """All points see the same part, so they are one task."""
        Data(bench.case)
        sweep_groups(bench)
        for name in bench.sweeps[0].point(0).inputs.fields:
            fix = "infer a few variables in its place, such as one for each region"
            raise InputError(f"`{name}` is a random field, which cannot be inferred", f"random.{name}", fix)
        return [Group(0, tuple(range(len(bench.parameters))))]

    def spreads_inside(self, bench: Workbench, groups: object) -> bool:
        return True

    def results(self, bench: Workbench, group: Group) -> Iterator[tuple[int, PointResult]]:
        from isfem_cli.studies.inference.stages import inferred  # the sampler is slow to import

        return enumerate(inferred(bench.case, bench.parameters, bench.run))
