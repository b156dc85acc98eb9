"""One device on one mesh: its field functions at the means, at any draws, and as expansions."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.fem.device import Request
from isfem_cli.fem.direct import DirectSolver, Job
from isfem_cli.fem.functionals import functional_for
from isfem_cli.fem.magnetics import Magnetics
from isfem_cli.fem.stochastic import FieldExpansion, GalerkinSolver


class Part:
    """Values come as (positions, requests, ...). Only a scan has more positions than the one numbered 0."""

    def __init__(
        self, physics: Magnetics, requests: Sequence[Request], inputs: RandomInputs, assembled: bool = False
    ) -> None:
        self.physics, self.requests, self.inputs, self._assembled = physics, requests, inputs, assembled
        moving = physics.motion.amplitudes.dimensions if physics.motion else ()
        self.dimensions = tuple(sorted({*physics.device.dimensions, *moving}))
        self._jobs: dict[int, Job] = {}
        self._expansions: dict[int, FieldExpansion] = {}

    def job(self, position: int) -> Job:
        if position not in self._jobs:
            self._jobs[position] = self._new_job(position)
        return self._jobs[position]

    def _new_job(self, position: int) -> Job:
        return self.physics.problem, [functional_for(self.physics, request) for request in self.requests]

    def nominal(self, positions: Sequence[int]) -> Array:
        jobs = map(self.job, positions)
        return np.array([[each.nominal(problem.solution) for each in functionals] for problem, functionals in jobs])

    @cached_property
    def _direct(self) -> DirectSolver:
        return DirectSolver(self.physics.operator, self.physics.motion)

    def direct(self, positions: Sequence[int], u: Array) -> Array:
        return self._direct([self.job(position) for position in positions], u)

    def galerkin(self, order: int) -> FieldExpansion:
        if order not in self._expansions:
            self._expansions[order] = self._expand(order)
        return self._expansions[order]

    def _expand(self, order: int) -> FieldExpansion:
        return self._galerkin.solve(order)

    @cached_property
    def _galerkin(self) -> GalerkinSolver:
        physics = self.physics
        # An impedance is mostly the coil's own in air; the signal lies in its last digits.
        coils = dict.fromkeys(r.target for r in self.requests if physics.conduction and isinstance(r.target, str))
        adjoints = [physics.linkages[coil] for coil in coils if len(physics.linkages) > 1]
        linear = bool(coils) and all(isinstance(request.target, str) for request in self.requests)
        return GalerkinSolver(*self.job(0), physics.separated, self.inputs, self._assembled, adjoints, linear)
