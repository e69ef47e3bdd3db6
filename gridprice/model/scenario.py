"""What changes from one market interval to the next."""

from typing import Annotated, Literal, Self

from pydantic import AwareDatetime, Field, field_validator, model_validator

from gridprice.model.base import (
    MAX_ELEMENTS,
    Document,
    Flag,
    Id,
    NonNegative,
    Number,
    Positive,
    ordered,
)
from gridprice.model.network import Voltage
from gridprice.model.offers import Bid, Offer

SchemeName = Literal["ac", "sdp", "socp", "dc"]
FlowLimit = Literal["apparent", "real", "current"]


class LoadChange(Document):
    """New demand for one load (`id`), or the new total at a `bus`, shared in proportion."""

    id: Id | None = None
    bus: Id | None = None
    p_mw: Number
    q_mvar: Number | None = None
    """If absent, the power factor stays as it was."""

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if (self.id is None) == (self.bus is None):
            raise ValueError("give exactly one of id and bus")
        return self


class ResourceLimits(Document):
    """A limit that is absent or null stays as the network has it."""

    resource: Id
    p_min_mw: Number | None = None
    p_max_mw: Number | None = None
    q_min_mvar: Number | None = None
    q_max_mvar: Number | None = None

    _ranges = ordered(p_max_mw="p_min_mw", q_max_mvar="q_min_mvar")


class VoltageLimits(Document):
    """A limit that is absent or null stays as the network has it."""

    bus: Id
    vm_min_pu: Voltage | None = None
    vm_max_pu: Annotated[Voltage, Field(gt=0)] | None = None

    _ranges = ordered(vm_max_pu="vm_min_pu")


class BranchRating(Document):
    branch: Id
    rating_mva: Positive | None
    """null lifts the limit."""


class Outage(Document):
    branch: Id | None = None
    resource: Id | None = None
    dc_line: Id | None = None

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if [self.branch, self.resource, self.dc_line].count(None) != 2:
            raise ValueError("give exactly one of branch, resource and dc_line")
        return self


class Interval(Document):
    start: AwareDatetime | None = None
    """With its UTC offset."""
    minutes: Annotated[float, Field(strict=True, gt=0, le=527_040)] = 60.0

    @field_validator("start")
    @classmethod
    def _plausible(cls, start: AwareDatetime | None) -> AwareDatetime | None:
        if start is not None and not 1900 <= start.year <= 9000:
            raise ValueError("the year must lie between 1900 and 9000")
        return start


class Penalties(Document):
    """Prices at which the market clears under scarcity. A limit without a price stays hard."""

    value_of_lost_load: Positive | None = None
    """$/MWh of fixed load that is shed, at the load's power factor."""
    flow_violation_price: Positive | None = None
    """$/h for each MVA (or MW) that a branch carries above its rating."""


class Options(Document):
    flow_limit: FlowLimit = "apparent"
    """What a branch's rating limits."""
    penalties: Penalties = Penalties()
    offer_floor: Number | None = None
    """$/MWh. A supply offer priced below it is refused."""
    offer_cap: Number | None = None
    """$/MWh. A supply offer priced above it is refused."""
    sdp_solver: Literal["clarabel", "scs"] = "clarabel"
    force_conic: Flag = False
    """Solve the SDP even where the AC multipliers already prove their prices to be its prices."""
    starts: Annotated[int, Field(strict=True, ge=1, le=1000)] = 1
    """AC solves from this many starting points; the cheapest local optimum is settled."""
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**32)] = 0
    warm_start: Flag | None = None
    """Start from the last solution on this network. By default only batches and sessions do."""
    time_limit_s: Annotated[float, Field(strict=True, gt=0, le=86_400)] | None = None
    """For the whole interval. A service's own limit, if lower, holds."""

    _ranges = ordered(offer_cap="offer_floor")


class Scenario(Document):
    """One interval's input apart from the network."""

    schemes: Annotated[tuple[SchemeName, ...], Field(min_length=1, max_length=4)] | None = None
    """By default ac and sdp, plus socp on a radial network. ac is always computed."""
    options: Options = Options()
    interval: Interval = Interval()
    offers: Annotated[tuple[Offer, ...], Field(max_length=MAX_ELEMENTS)] = ()
    bids: Annotated[tuple[Bid, ...], Field(max_length=MAX_ELEMENTS)] = ()
    load_scale: NonNegative = 1.0
    """Multiplies every load that `loads` does not set."""
    loads: Annotated[tuple[LoadChange, ...], Field(max_length=MAX_ELEMENTS)] = ()
    resource_limits: Annotated[tuple[ResourceLimits, ...], Field(max_length=MAX_ELEMENTS)] = ()
    voltage_limits: Annotated[tuple[VoltageLimits, ...], Field(max_length=MAX_ELEMENTS)] = ()
    branch_ratings: Annotated[tuple[BranchRating, ...], Field(max_length=MAX_ELEMENTS)] = ()
    outages: Annotated[tuple[Outage, ...], Field(max_length=MAX_ELEMENTS)] = ()
