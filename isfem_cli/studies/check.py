"""Every check that needs no mesh, at every sweep point."""

from isfem_cli.case.load import Case
from isfem_cli.cautions import Caution
from isfem_cli.models.sweep import Sweep
from isfem_cli.models.workbench import Workbench
from isfem_cli.running.progress import Progress
from isfem_cli.running.run import Run
from isfem_cli.studies.design.goal import Goal
from isfem_cli.studies.detection.conclusion import check_levels
from isfem_cli.studies.motion.at_rest import standing
from isfem_cli.studies.motion.mover import Mover


def check_case(case: Case, progress: Progress | None = None) -> list[Caution]:
    """The warnings."""
    bench, design = Workbench([case], Run(progress=progress)), case.file.design
    (Sweep.of(standing(case), bench.parameters, bench.run) if case.file.motion else bench.sweeps[0]).groups()
    check_levels(bench)
    for parameters in bench.parameters:
        with bench.run.at(parameters):
            if design:
                Goal(case, {name: x for name, x in parameters.items() if name not in design.bounds})
            if case.file.motion:
                Mover(case, parameters, bench.run).check()
    return bench.run.warnings
