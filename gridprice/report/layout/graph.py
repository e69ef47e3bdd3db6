"""Which buses a layout keeps together."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree

from gridprice.model.network import Branch, DcLine, Network

Points: TypeAlias = NDArray[np.float64]
Graph: TypeAlias = "csr_array[np.float64, tuple[int, int]]"


def bus_graph(network: Network) -> Graph:
    """Closed branches, and only those open ones and DC lines that join what would lie apart.

    A feeder with open tie switches thus stays a tree, and a dead bus stays by its neighbour.
    """
    index = {bus.id: k for k, bus in enumerate(network.buses)}

    def adjacency(links: list[Branch | DcLine]) -> Graph:
        ends = np.array([(index[one.from_bus], index[one.to_bus]) for one in links], np.int32)
        rows, columns = ends.reshape(-1, 2).T
        return _symmetric(csr_array((np.ones(len(rows)), (rows, columns)), (len(index),) * 2))

    closed = adjacency([branch for branch in network.branches if branch.in_service])
    every = adjacency([*network.branches, *network.dc_lines])
    return _symmetric(closed + csr_array(minimum_spanning_tree(2 * every - closed)))


def _symmetric(links: Graph) -> Graph:
    return csr_array(links + links.T).sign()
