"""Variables whose law was fitted to the same data, so that they share the fit's errors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from isfem_cli.arrays import Array
from isfem_cli.chaos.heavy_laws import Student
from isfem_cli.chaos.laws import Gamma, Law

_REACH = 20.0


@dataclass(frozen=True)
class SharedFit:
    """The error of a fitted spread, which all members of a group have in common.

    Member i has Student's t_i = z_i / √v, where z are correlated normals and v follows χ²_ν / ν. The correlation is the
    fitted mean's error. For a normal or lognormal law, that is the joint predictive law exactly.
    """

    column: int  # of u, that gives v
    dof: float

    @property
    def _student(self) -> Law:
        return Student(0, 1, self.dof)

    @property
    def _precision(self) -> Law:
        return Gamma(self.dof / 2, 2 / self.dof)

    @cached_property
    def _log_stretch(self) -> Callable[[Array], Array]:
        """Of 1 / √v, against u. Every member asks for it, and a spline is far quicker than the quantile."""
        from scipy.interpolate import CubicSpline  # slow to import

        u = np.linspace(-_REACH, _REACH, 401)
        return CubicSpline(u, -np.log(self._precision.from_normal(-u)) / 2)

    def value(self, law: Law, z: Array, u: Array) -> Array:
        """Of a member: that which has the same rank in its law as t has in Student's."""
        t = z * np.exp(self._log_stretch(np.clip(u[:, self.column], -_REACH, _REACH)))
        if isinstance(law, Student):
            return law.centre + law.scale * t
        return law.from_normal(self._student.to_normal(t))

    def unscored(self, scores: Array, correlation: Array) -> tuple[Array, Array]:
        """From the members' scores (members, draws), z and the shared column's u, which is its median given those."""
        t = self._student.from_normal(scores)
        v = chdtri(self.dof + len(t), 0.5) / (self.dof + (t * np.linalg.solve(correlation, t)).sum(axis=0))
        return t * np.sqrt(v), -self._precision.to_normal(v)
