"""The order in which the nodes of six-node triangles are eliminated.

Minimum degree on the corners alone is quicker than on all nodes, and leaves a sixth less fill.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from isfem_cli.arrays import Array
from isfem_cli.geometry.graphs import components
from isfem_cli.geometry.mesh import Mesh


def elimination_ranks(mesh: Mesh) -> Array:
    """For each node. A mid-side node goes just before the first of its ends."""
    corners, ranks = mesh.corner_nodes, np.zeros(len(mesh.points), dtype=np.int32)
    same = components(mesh.border.tied_nodes[:, :2].reshape(-1, 2), len(ranks))[corners]
    ranks[corners] = numbers = np.unique(same, return_inverse=True)[1]
    count = int(numbers.max()) + 1
    triangles = ranks[mesh.triangles[:, :3]]
    following = triangles[:, [1, 2, 0]]
    links = sparse.csc_array((np.ones(triangles.size), (triangles.ravel(), following.ravel())), (count, count))
    # SciPy gives SuperLU's ordering only with a factor: this one is of a dominant diagonal, and drops all else.
    graph = sparse.csc_array(links + 1e6 * sparse.eye_array(count))
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    places = spilu(graph, drop_tol=1, fill_factor=1, **options).perm_c
    ranks[corners] = 2 * places[numbers] + 1
    ranks[mesh.triangles[:, 3:]] = 2 * np.minimum(places[triangles], places[following])
    return ranks
