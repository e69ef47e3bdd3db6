"""The network as the map draws it: placed buses, the links between them, and marks on both."""

from typing import Any, Literal, NamedTuple

from gridprice.model.market import Market
from gridprice.model.network import Branch, DcLine
from gridprice.model.result import ElementType
from gridprice.model.topology import topology
from gridprice.report.columns import columns
from gridprice.report.layout import place
from gridprice.report.words import counted

MarkKind = Literal["binding", "vm_max", "vm_min", "violated", "shed", "remedy"]

_RATING_UNITS = {"apparent": "MVA", "real": "MW", "current": "MVA at 1 p.u."}


class Mark(NamedTuple):
    kind: MarkKind
    on: Literal["bus", "link"]
    at: int
    text: str


class Drawing:
    def __init__(self, market: Market) -> None:
        self.network = network = market.effective_network()
        self.links: tuple[Branch | DcLine, ...] = (*network.branches, *network.dc_lines)
        # By the stored network, so that an outage does not move the buses.
        self._placed = place(market.network)
        self._rating_unit = _RATING_UNITS[market.options.flow_limit]
        self._bus = {bus.id: k for k, bus in enumerate(network.buses)}
        self._link = {
            ("dc_line" if isinstance(link, DcLine) else "branch", link.id): k
            for k, link in enumerate(self.links)
        }
        self._host = {one.id: one.bus for one in network.resources}
        self._host |= {one.id: one.bus for one in network.loads}

    def mark(self, kind: MarkKind, element_type: ElementType, element: str, text: str) -> Mark:
        """A resource or a load is marked at its bus."""
        if element_type in ("branch", "dc_line"):
            return Mark(kind, "link", self._link[element_type, element], text)
        bus = element if element_type == "bus" else self._host[element]
        return Mark(kind, "bus", self._bus[bus], text)

    def facts(self) -> list[str]:
        network, islands = self.network, len(topology(self.network).islands)
        counts = {
            "bus": len(network.buses),
            "branch": len(network.branches),
            "DC line": len(network.dc_lines),
            "resource": len(network.resources),
            "island": islands if islands > 1 else 0,
        }
        return [counted(count, noun) for noun, count in counts.items() if count]

    def data(self) -> dict[str, Any]:
        x, y = self._placed.xy.round(6).T.tolist()
        sources = {
            resource.bus
            for resource in self.network.resources
            if resource.in_service and (resource.p_max_mw is None or resource.p_max_mw > 0)
        }
        return {
            "rating_unit": self._rating_unit,
            "to_scale": self._placed.to_scale,
            "buses": {
                **columns(self.network.buses, "id", "name", "base_kv"),
                "x": x,
                "y": y,
                "source": [int(bus.id in sources) for bus in self.network.buses],
            },
            "links": {
                **columns(self.links, "id", "rating_mva"),
                "from": [self._bus[link.from_bus] for link in self.links],
                "to": [self._bus[link.to_bus] for link in self.links],
                "kind": [self._kind(link) for link in self.links],
            },
        }

    def _kind(self, link: Branch | DcLine) -> str:
        ends = (self.network.buses[self._bus[bus]] for bus in (link.from_bus, link.to_bus))
        if not link.in_service or not all(bus.in_service for bus in ends):
            return "open"
        if isinstance(link, DcLine):
            return "dc"
        return "tie" if link.r_pu == link.x_pu == 0 else "branch"
