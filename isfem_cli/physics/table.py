"""Every physics, by its name in a case file."""

from isfem_cli.case.final import OF_FLIGHTS
from isfem_cli.case.vocabulary import Vocabulary
from isfem_cli.physics.eddy_current import EddyCurrent
from isfem_cli.physics.magnetics import Physics
from isfem_cli.physics.magnetostatic import Magnetostatic
from isfem_cli.physics.quantities import QUANTITIES
from isfem_cli.physics.transient import Transient

PHYSICS: dict[str, type[Physics]] = {
    "magnetostatic": Magnetostatic,
    "eddy-current": EddyCurrent,
    "transient": Transient,
}

VOCABULARY = Vocabulary({name: each.rules for name, each in PHYSICS.items()}, {**QUANTITIES, **OF_FLIGHTS})
