"""Monte Carlo on a formula model, in parts that can be spread and checkpointed."""

from functools import partial

from isfem_cli.models.limit_states import Failure
from isfem_cli.models.simulator import Address, Bench, Simulator
from isfem_cli.reliability.estimate import Estimate
from isfem_cli.reliability.sampling import count_draws, counted_estimate
from isfem_cli.running.tasks import Record, Task

PART = 10_000_000


def long_monte_carlo(simulator: Simulator, name: str, draws: int) -> Estimate:
    address = simulator.address
    assert address
    parts = [(name, first, min(PART, draws - first)) for first in range(0, draws, PART)]
    tasks = [
        Task(f"count {tuple(address)} {each}", partial(_count, *each, simulator), partial(_elsewhere, address, each))
        for each in parts
    ]
    return counted_estimate("monte-carlo", simulator.run.spread(tasks, "batches of draws"))


def _count(name: str, first: int, draws: int, simulator: Simulator) -> Record:
    model, margin = simulator.exact, simulator.point.case.margins[name]
    model.nominal(margin.formula)  # which settles the branch of any [unknowns]
    return count_draws(Failure(model, margin).limit_state, draws, simulator.run.random("failure", name, str(first)))


def _elsewhere(address: Address, part: tuple[str, int, int], bench: Bench) -> Record:
    return _count(*part, bench.simulator(address))
