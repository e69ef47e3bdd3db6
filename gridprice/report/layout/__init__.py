"""Where each bus goes on the map. The same network always gets the same picture."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from gridprice.model.network import Network
from gridprice.report.layout.given import given_layout
from gridprice.report.layout.graph import Graph, Points, bus_graph
from gridprice.report.layout.meshes import mesh_layout
from gridprice.report.layout.trees import tree_layout

# Smaller meshes than these are drawn by a spanning tree, which bounds the time.
_MESHES = 12
_ASPECT = 1.8


class Placed(NamedTuple):
    xy: Points
    """Within the unit square, in the order of the network's buses."""
    to_scale: bool
    """The coordinates were given, so the map must not stretch them."""


def place(network: Network) -> Placed:
    graph = bus_graph(network)
    given = np.array([(bus.x, bus.y) for bus in network.buses], float)
    known = given[~np.isnan(given).any(axis=1)]
    to_scale = len(known) > 0 and bool(np.ptp(known, axis=0).any())
    xy = given_layout(graph, given) if to_scale else np.full_like(given, np.nan)
    if len(rest := np.flatnonzero(np.isnan(xy[:, 0]))):
        reference = np.array([bus.reference for bus in network.buses])
        drawn = _unit(_computed(graph[rest][:, rest], reference[rest].nonzero()[0].tolist()))
        if to_scale:
            # To the right of the given buses, and at their density.
            size = min(1, math.sqrt(len(rest) / (len(xy) - len(rest))))
            drawn = drawn * size + (np.nanmax(xy[:, 0]) + 0.1, 0)
        xy[rest] = drawn
    return Placed(_unit(xy), to_scale)


def _computed(graph: Graph, references: list[int]) -> Points:
    _, label = connected_components(graph, directed=False)
    sizes = np.bincount(label)
    members = np.split(np.argsort(label, kind="stable"), np.cumsum(sizes)[:-1])
    roots = {k: int(buses[0]) for k, buses in enumerate(members)}
    roots |= {int(label[bus]): bus for bus in reversed(references)}
    xy = tree_layout(graph, roots.values())
    has_loop = np.bincount(label, np.diff(graph.indptr)) >= 2 * sizes
    by_size = np.argsort(-sizes, kind="stable")
    for k in by_size[has_loop[by_size]][:_MESHES]:
        xy[members[k]] = mesh_layout(graph[members[k]][:, members[k]])
    corners = _shelved([xy[members[k]] for k in by_size])
    return np.asarray(xy + corners[np.argsort(by_size)][label])


def _shelved(parts: list[Points]) -> Points:
    """The shift that puts each part in rows from the top left, like words on a page."""
    boxes = [(*part.min(axis=0).tolist(), *part.max(axis=0).tolist()) for part in parts]
    margin = max(1, 0.06 * (boxes[0][2] - boxes[0][0]))
    area = sum(
        (east - west + margin) * (north - south + margin) for west, south, east, north in boxes
    )
    width = math.sqrt(area * _ASPECT)
    shifts, left, top, bottom = [], 0.0, 0.0, 0.0
    for west, south, east, north in boxes:
        if left > width:
            left, top = 0.0, bottom - margin
        shifts.append((left - west, top - north))
        left += east - west + margin
        bottom = min(bottom, top - (north - south))
    return np.array(shifts)


def _unit(xy: Points) -> Points:
    return np.asarray((xy - xy.min(axis=0)) / (np.ptp(xy, axis=0).max() or 1))
