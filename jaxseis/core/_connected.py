"""How the triangles of a mesh join."""

import numpy as np

# A surface whose mean normal rises by less than this is taken as vertical.
_VERTICAL = np.sin(np.radians(1))


def shared_edges(vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of triangles (2, pairs) that alone share an edge, and whether they run it one way."""
    nodes = np.unique(vertices.reshape(-1, 3), axis=0, return_inverse=True)[1].reshape(-1, 3)
    ends = np.stack([nodes, np.roll(nodes, 1, axis=1)], axis=-1).reshape(-1, 2)
    _, edge, counts = np.unique(np.sort(ends), axis=0, return_inverse=True, return_counts=True)
    order = np.argsort(edge := edge.ravel(), kind="stable")
    pairs = order[counts[edge[order]] == 2].reshape(-1, 2).T
    return pairs // 3, ends[pairs[0], 0] == ends[pairs[1], 0]


def oriented(vertices: np.ndarray) -> np.ndarray:
    """Each connected surface, with its vertices anticlockwise from the side that faces up.

    A vertical one goes by the order that most of its triangles have.
    """
    from scipy.sparse import coo_array, csgraph

    (first, second), opposed = shared_edges(vertices)
    # Each triangle has two sides, and each side joins one of its neighbour's.
    count, links = len(vertices), (np.r_[first, first], np.r_[second, second])
    upper = np.repeat([False, True], len(first))
    joins = links[0] + count * upper, links[1] + count * (upper ^ np.tile(opposed, 2))
    graph = coo_array((np.ones(len(upper)), joins), (2 * count, 2 * count))
    front, back = csgraph.connected_components(graph, directed=False)[1].reshape(2, -1)
    normal = np.cross(*np.moveaxis((vertices[:, 1:] - vertices[:, :1]) * [1, 1, -1], 1, 0))
    area, surface = np.linalg.norm(normal, axis=1), np.minimum(front, back)
    way = np.where(front <= back, 1, -1)
    rise, whole, most = (np.bincount(surface, x) for x in (way * normal[:, 2], area, way * area))
    keep = np.where(abs(rise) > _VERTICAL * whole, rise, most)[surface] * way >= 0
    return np.where(keep[:, None, None], vertices, vertices[:, ::-1])
