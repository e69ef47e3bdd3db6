"""A market: a network and one interval's input, checked against each other."""

from collections.abc import Iterator
from typing import Any, Self

from pydantic import ModelWrapValidatorHandler, model_validator

from gridprice.model.changes import apply
from gridprice.model.faults import (
    Finding,
    Location,
    duplicates,
    id_set,
    ids_in,
    member,
    refuse,
    unknown,
    validate_with,
)
from gridprice.model.network import Network
from gridprice.model.ranges import operating_range
from gridprice.model.scenario import Scenario
from gridprice.model.topology import topology

_BUSES_NAMED = 50
# (table, field, the network's table that it refers to, noun, whether an id may repeat)
_LINKS = (
    ("offers", "resource", "resources", "resource", False),
    ("bids", "bus", "buses", "bus", True),
    ("loads", "id", "loads", "load", False),
    ("loads", "bus", "buses", "bus", False),
    ("resource_limits", "resource", "resources", "resource", False),
    ("voltage_limits", "bus", "buses", "bus", False),
    ("branch_ratings", "branch", "branches", "branch", False),
    ("outages", "branch", "branches", "branch", True),
    ("outages", "resource", "resources", "resource", True),
    ("outages", "dc_line", "dc_lines", "DC line", True),
)


class Market(Scenario):
    """Everything that decides one interval's prices."""

    network: Network

    @model_validator(mode="wrap")
    @classmethod
    def _priceable(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        if isinstance(data, cls):
            return data
        market = validate_with(handler, data, _broken_links(data))
        network, found = apply(market.network, market)
        refuse(cls, [*found, *_unpriceable(market, network, {at for at, _ in found})])
        return market

    def effective_network(self) -> Network:
        """The network with this interval's changes, and with bids as resources."""
        return apply(self.network, self)[0]


def _broken_links(data: Any) -> Iterator[Finding]:
    network = member(data, "network")
    if not member(network, "buses"):
        return
    for table, field, target, noun, may_repeat in _LINKS:
        if column := list(ids_in(data, table, field)):
            yield from unknown(column, id_set(network, target), noun)
            if not may_repeat:
                yield from duplicates(column)
    if bids := list(ids_in(data, "bids")):
        yield from duplicates(bids, taken=id_set(network, "resources", "loads", "dc_lines"))


def _unpriceable(market: Market, network: Network, faulty: set[Location]) -> Iterator[Finding]:
    yield from _bad_offers(market, network, faulty)
    layout = topology(network)
    for buses in layout.stranded:
        more = f" and {len(buses) - _BUSES_NAMED} more" if len(buses) > _BUSES_NAMED else ""
        names = ("bus " if len(buses) == 1 else "buses ") + ", ".join(buses[:_BUSES_NAMED])
        yield (), f"the load at {names}{more} is on an island with no supply"
    if not layout.islands and not layout.stranded:
        yield (), "no resource in service can supply power, so there is nothing to price"


def _bad_offers(market: Market, network: Network, faulty: set[Location]) -> Iterator[Finding]:
    floor, cap = market.options.offer_floor, market.options.offer_cap
    offered = {offer.resource: i for i, offer in enumerate(market.offers)}
    live = {bus.id for bus in network.buses if bus.in_service}
    for i, resource in enumerate(network.resources[: len(market.network.resources)]):
        place: Location = ("network", "resources", i, "cost")
        if resource.id in offered:
            place = ("offers", offered[resource.id])
        if not resource.in_service or resource.bus not in live or place in faulty:
            continue
        if resource.cost is None:
            if resource.id not in offered:
                yield place, "the network has no cost for it, so the job needs an offer"
        elif floor is not None or cap is not None:
            span = operating_range(resource).real
            if span.upper <= 0:
                continue
            curve = resource.cost.real_curve().within(max(span.lower, 0), span.upper)
            lowest, highest = (
                curve.pieces[0].price(curve.lower),
                curve.pieces[-1].price(curve.upper),
            )
            if floor is not None and lowest < floor - 1e-9:
                yield place, f"the price {lowest:g} $/MWh is below the offer floor of {floor:g}"
            if cap is not None and highest > cap + 1e-9:
                yield place, f"the price {highest:g} $/MWh is above the offer cap of {cap:g}"
