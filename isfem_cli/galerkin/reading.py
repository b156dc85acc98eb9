"""Read outputs from a chaos solution, on its reduced basis, where a draw costs nothing that grows with the mesh."""

from collections.abc import Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.quadrature import Projector
from isfem_cli.galerkin.reduced import ChaosSolution
from isfem_cli.galerkin.system import Operator, Term


class OutputReader:
    """The terms of one output, projected onto a solution's spatial basis."""

    def __init__(self, operator: Operator, terms: Sequence[Term]) -> None:
        self._numbers, self._terms = operator.numbers(terms), operator.affine(terms)
        self.dimensions = {j for each in (*self._numbers, *(t.weights for t in self._terms)) for j in each.dimensions}

    def __call__(self, solution: ChaosSolution, coordinates: Array, u: Array) -> Array:
        total = sum((number(u) for number in self._numbers), np.zeros(len(u)))
        for term in self._terms:
            for weights, piece in zip(term.weights_at(u), solution.space.project(term.pieces), strict=True):
                image = piece[..., : len(coordinates)] @ coordinates
                if piece.ndim == 2:
                    image = np.einsum("rd,rd->d", coordinates.conj(), image[: len(coordinates)])
                total = total + weights * image
        return total


def read(readers: Sequence[OutputReader], solution: ChaosSolution, u: Array) -> Array:
    """(readers, draws)."""
    coordinates = solution.coordinates(u)
    with np.errstate(all="ignore"):
        return np.array([reader(solution, coordinates, u) for reader in readers]).reshape(len(readers), len(u))


def field_projector(basis: Basis) -> Projector:
    """Squares of the solution have twice its degree: spare nodes keep the excess from aliasing."""
    return Projector(basis, spare=2)


def reprojected(basis: Basis, coefficients: Array, onto: Basis) -> Array:
    """The coefficients (..., terms) of the same functions on a basis of more variables, or of other laws."""
    if basis.dimensions == onto.dimensions and list(basis.inputs.laws) == list(onto.inputs.laws):
        return coefficients
    projector = field_projector(onto)
    return projector(basis.combine(coefficients, projector.u))
