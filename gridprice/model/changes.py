"""Apply a scenario to a network, and collect what the combination gets wrong."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, TypeVar

from pydantic import ValidationError

from gridprice.model.base import Document
from gridprice.model.faults import Finding, Location, id_set
from gridprice.model.network import Branch, Bus, DcLine, Load, Network, Resource
from gridprice.model.offers import Bid, Cost
from gridprice.model.scenario import LoadChange, Scenario

Element = TypeVar("Element", Bus, Branch, Resource, Load, DcLine)


class _Edits:
    """New field values by element id, each with the place in the input that asked for it."""

    def __init__(self, found: list[Finding]) -> None:
        self._found = found
        self._fields: dict[str, dict[str, Any]] = defaultdict(dict)
        self._source: dict[str, Location] = {}

    def set(self, element: str, source: Location, **fields: Any) -> None:
        self._fields[element] |= fields
        self._source[element] = source

    def applied(self, elements: tuple[Element, ...]) -> tuple[Element, ...]:
        return tuple(self._edited(e) if e.id in self._source else e for e in elements)

    def _edited(self, element: Element) -> Element:
        try:
            return type(element)(**{**element.__dict__, **self._fields[element.id]})
        except ValidationError as error:
            self._found += [(self._source[element.id], line["msg"]) for line in error.errors()]
            return element


def apply(network: Network, scenario: Scenario) -> tuple[Network, list[Finding]]:
    """The network as it is in this interval, with bids as resources. All ids must be known."""
    found: list[Finding] = []
    buses, branches, resources, dc_lines = (_Edits(found) for _ in range(4))
    for i, offer in enumerate(scenario.offers):
        cost = Cost.model_construct(**{name: getattr(offer, name) for name in Cost.model_fields})
        owner = {"participant": offer.participant} if offer.participant else {}
        resources.set(offer.resource, ("offers", i), cost=cost, **owner)
    for i, limits in enumerate(scenario.resource_limits):
        resources.set(limits.resource, ("resource_limits", i), **_given(limits, "resource"))
    for i, band in enumerate(scenario.voltage_limits):
        buses.set(band.bus, ("voltage_limits", i), **_given(band, "bus"))
    for i, rating in enumerate(scenario.branch_ratings):
        branches.set(rating.branch, ("branch_ratings", i), rating_mva=rating.rating_mva)
    for i, outage in enumerate(scenario.outages):
        for edits, element in (
            (branches, outage.branch),
            (resources, outage.resource),
            (dc_lines, outage.dc_line),
        ):
            if element is not None:
                edits.set(element, ("outages", i), in_service=False)
    changed = {
        "buses": buses.applied(network.buses),
        "branches": branches.applied(network.branches),
        "resources": resources.applied(network.resources) + tuple(map(_as_resource, scenario.bids)),
        "dc_lines": dc_lines.applied(network.dc_lines),
        "loads": _loads(network, scenario, found),
    }
    return network.model_copy(update=changed), found


def _given(change: Document, key: str) -> dict[str, Any]:
    return change.model_dump(exclude_none=True, exclude={key})


def _as_resource(bid: Bid) -> Resource:
    return Resource.model_construct(
        id=bid.id,
        bus=bid.bus,
        participant=bid.participant,
        p_min_mw=-bid.p_max_mw,
        p_max_mw=-bid.p_min_mw,
        q_min_mvar=None if bid.q_max_mvar is None else -bid.q_max_mvar,
        q_max_mvar=None if bid.q_min_mvar is None else -bid.q_min_mvar,
        q_per_p=bid.q_per_p,
        cost=bid.as_cost(),
    )


def _loads(network: Network, scenario: Scenario, found: list[Finding]) -> tuple[Load, ...]:
    scale = scenario.load_scale
    if scale == 1 and not scenario.loads:
        return network.loads
    by_id = {load.id: load for load in network.loads}
    at_bus = defaultdict(list)
    for load in network.loads:
        if load.in_service:
            at_bus[load.bus].append(load)
    taken = id_set(network, "resources", "loads", "dc_lines") | id_set(scenario, "bids")
    changed: dict[str, Load] = {}
    for i, change in enumerate(scenario.loads):
        targets = [by_id[change.id]] if change.id is not None else at_bus[str(change.bus)]
        if not targets:
            name = f"d{change.bus}"
            while name in taken:
                name += "+"
            taken.add(name)
            targets = [Load.model_construct(id=name, bus=str(change.bus), p_mw=0.0)]
        for load in _shared(change, targets):
            if load.id in changed:
                found.append((("loads", i), f"load {load.id} is set twice, by id and by bus"))
            if not load.in_service:
                found.append((("loads", i), f"load {load.id} is out of service"))
            changed[load.id] = load
    scaled = {
        load.id: _demanding(load, load.p_mw * scale, load.q_mvar * scale) for load in network.loads
    }
    return tuple((scaled | changed).values())


def _shared(change: LoadChange, loads: list[Load]) -> Iterator[Load]:
    p_total, q_total = sum(d.p_mw for d in loads), sum(d.q_mvar for d in loads)
    for load in loads:
        share = load.p_mw / p_total if p_total else 1 / len(loads)
        if change.q_mvar is not None:
            q_mvar = change.q_mvar * (load.q_mvar / q_total if q_total else share)
        else:
            q_mvar = load.q_mvar * change.p_mw / p_total if p_total else load.q_mvar
        yield _demanding(load, change.p_mw * share, q_mvar)


def _demanding(load: Load, p_mw: float, q_mvar: float) -> Load:
    return load.model_copy(update={"p_mw": p_mw, "q_mvar": q_mvar})
