"""Nearest neighbours are the same whether they are found pair by pair or by a tree."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from isfem_cli.geometry import nearest
from isfem_cli.geometry.edges import as_columns


@pytest.mark.parametrize("few", [0, 10**6])
def test_neighbours_match_a_table_of_distances(monkeypatch, few):
    monkeypatch.setattr(nearest, "_FEW_PAIRS", few)
    random = np.random.default_rng(0)
    points, places = (random.normal(size=(count, 2)) @ [1, 1j] for count in (40, 25))
    heights = random.random(40)
    table = np.hypot(cdist(as_columns(places), as_columns(points)), heights)
    raised = nearest.Neighbours(points, heights)
    assert raised.distance(places) == pytest.approx(table.min(axis=1), rel=1e-14, abs=0)
    assert (np.sort(raised.nearest(places, 3)) == np.sort(np.argsort(table)[:, :3])).all()
    close = np.argwhere(np.triu(cdist(as_columns(points), as_columns(points)) <= 0.3, 1))
    assert sorted(nearest.Neighbours(points).pairs(0.3).tolist()) == close.tolist() != []
