"""Every study, by its command, in the order of the report."""

from isfem_cli.studies.allocation.allocate import Allocate
from isfem_cli.studies.compare import CompareMethods
from isfem_cli.studies.design.optimize import Optimize
from isfem_cli.studies.inference.infer import Infer
from isfem_cli.studies.meshing import Meshing
from isfem_cli.studies.motion.flights import Flights
from isfem_cli.studies.reliability import Reliability
from isfem_cli.studies.solve import Solve
from isfem_cli.studies.study import Study

STUDIES: dict[str, type[Study]] = {
    each.command: each for each in (Solve, Reliability, CompareMethods, Optimize, Flights, Allocate, Infer, Meshing)
}
