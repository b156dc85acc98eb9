"""Every field function, by its name in a formula. The parser, the checks and the manual all read this table."""

from isfem_cli.physics.quantities.coils import COILS
from isfem_cli.physics.quantities.forces import FORCES
from isfem_cli.physics.quantities.multipoles import MULTIPOLES
from isfem_cli.physics.quantities.probes import PROBES
from isfem_cli.physics.quantities.quantity import Quantity
from isfem_cli.physics.quantities.totals import TOTALS

QUANTITIES: dict[str, Quantity] = {**FORCES, **TOTALS, **PROBES, **MULTIPOLES, **COILS}
