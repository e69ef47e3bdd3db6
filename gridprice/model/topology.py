"""Which buses hang together, and which of them have anything to price."""

from collections.abc import Iterable
from dataclasses import dataclass

from gridprice.model.network import Network


@dataclass(frozen=True)
class Topology:
    islands: tuple[tuple[str, ...], ...]
    """Bus ids of each island that has supply."""
    stranded: tuple[tuple[str, ...], ...]
    """For each island with demand and no supply, the buses with demand."""
    radial: bool
    """No loops, where parallel branches count as one."""


def topology(network: Network) -> Topology:
    live = [bus.id for bus in network.buses if bus.in_service]
    known = set(live)
    pairs = {
        (b.from_bus, b.to_bus) if b.from_bus < b.to_bus else (b.to_bus, b.from_bus)
        for b in network.branches
        if b.in_service and b.from_bus in known and b.to_bus in known
    }
    links = [
        (line.from_bus, line.to_bus)
        for line in network.dc_lines
        if line.in_service and line.from_bus in known and line.to_bus in known
    ]
    islands = _components(live, pairs)
    sources = {
        r.bus for r in network.resources if r.in_service and (r.p_max_mw is None or r.p_max_mw > 0)
    }
    regions = _components(live, [*pairs, *links]) if links else islands
    supplied = {bus for region in regions if not sources.isdisjoint(region) for bus in region}
    demand = {load.bus for load in network.loads if load.in_service and (load.p_mw or load.q_mvar)}
    demand |= {r.bus for r in network.resources if r.in_service and (r.p_max_mw or 0) < 0}
    unserved = (
        tuple(bus for bus in island if bus in demand)
        for island in islands
        if island[0] not in supplied
    )
    return Topology(
        islands=tuple(island for island in islands if island[0] in supplied),
        stranded=tuple(buses for buses in unserved if buses),
        radial=len(pairs) == len(live) - len(islands),
    )


def _components(buses: list[str], edges: Iterable[tuple[str, str]]) -> list[tuple[str, ...]]:
    parent = {bus: bus for bus in buses}

    def root(bus: str) -> str:
        while parent[bus] != bus:
            parent[bus] = parent[parent[bus]]
            bus = parent[bus]
        return bus

    for a, b in edges:
        parent[root(a)] = root(b)
    members: dict[str, list[str]] = {}
    for bus in buses:
        members.setdefault(root(bus), []).append(bus)
    return [tuple(group) for group in members.values()]
