"""Tolerances and reliability of 2D electromagnetic devices. This is the public interface: `isfem_cli` is private."""

from isfem_cli import __version__
from isfem_cli.api.batch import Batch, batch
from isfem_cli.api.case import Case, load, loads
from isfem_cli.api.expansion import Expansion, load_expansion
from isfem_cli.api.files import examples, import_femm, init, report
from isfem_cli.api.plotting import plot
from isfem_cli.api.result import Result, load_result
from isfem_cli.api.studies import Options, allocate, compare, infer, mesh, motion, optimize, reliability, solve
from isfem_cli.errors import InputError, IsfemError, NumericalError

__all__ = [
    "Batch",
    "Case",
    "Expansion",
    "InputError",
    "IsfemError",
    "NumericalError",
    "Options",
    "Result",
    "__version__",
    "allocate",
    "batch",
    "compare",
    "examples",
    "import_femm",
    "infer",
    "init",
    "load",
    "load_expansion",
    "load_result",
    "loads",
    "mesh",
    "motion",
    "optimize",
    "plot",
    "reliability",
    "report",
    "solve",
]
