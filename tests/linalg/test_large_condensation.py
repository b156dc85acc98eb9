"""A factor whose copy was too large to keep."""

import numpy as np
import pytest
from scipy import sparse

from isfem_cli.linalg import condensation


def test_it_still_gives_the_fields_of_its_traces(monkeypatch):
    monkeypatch.setattr(condensation, "_KEPT_ENTRIES", 0)
    matrix = sparse.diags_array([-1.0, 2.5, -1.0], offsets=[-1, 0, 1], shape=(12, 12), format="csr")
    trace = condensation.Trace(np.array([10, 11]), np.array([[1.0, 2.0]]))
    condensed = condensation.Condensed(matrix, 0, np.arange(12), True, [trace])
    field = np.linalg.inv(matrix.toarray())[:, 10:] @ [1, 2]
    assert condensed.responses[0] == pytest.approx(np.array([trace.read(field)]))
    assert condensed.fields(0, np.array([3, 7]))[0] == pytest.approx(field[[3, 7]])
    assert condensed.factored.solve(matrix @ field) == pytest.approx(field)
