"""Feeders as trees that grow from left to right."""

from collections.abc import Iterable

import numpy as np

from gridprice.report.layout.graph import Graph, Points


def tree_layout(graph: Graph, roots: Iterable[int]) -> Points:
    """Depth and row of each bus, in a breadth-first tree from the root of its component.

    Each leaf has a row of its own, and a parent lies midway between its outer children.
    """
    starts, neighbours = graph.indptr.tolist(), graph.indices.tolist()
    order = list(roots)
    depth = dict.fromkeys(order, 0)
    children: dict[int, list[int]] = {}
    for bus in order:
        children[bus] = [k for k in neighbours[starts[bus] : starts[bus + 1]] if k not in depth]
        depth.update(dict.fromkeys(children[bus], depth[bus] + 1))
        order += children[bus]

    leaves: dict[int, int] = {}
    for bus in reversed(order):
        leaves[bus] = sum(leaves[child] for child in children[bus]) or 1
    row: dict[int, float] = {}
    for bus in order:
        free = row.setdefault(bus, 0)
        for child in children[bus]:
            row[child] = free
            free += leaves[child]
    for bus in reversed(order):
        if children[bus]:
            row[bus] = (row[children[bus][0]] + row[children[bus][-1]]) / 2
    return np.array([(depth[bus], -row[bus]) for bus in range(len(order))], float)
