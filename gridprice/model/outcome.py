"""A dispatch and prices from any source, and the audit of them."""

from typing import Annotated

from pydantic import Field

from gridprice.model.base import MAX_BUSES, MAX_ELEMENTS, Document, Id, Number
from gridprice.model.network import Voltage
from gridprice.model.result import Audit, Violation


class ClaimedOutput(Document):
    id: Id
    p_mw: Number
    q_mvar: Number = 0.0


class ClaimedVoltage(Document):
    id: Id
    vm_pu: Voltage
    va_deg: Number


class ClaimedFlow(Document):
    """Power that enters a DC line, or a zero-impedance tie, at each end."""

    id: Id
    p_from_mw: Number
    q_from_mvar: Number = 0.0
    p_to_mw: Number
    q_to_mvar: Number = 0.0


class ClaimedPrice(Document):
    bus: Id
    lmp: Number
    lmp_q: Number = 0.0


class ClaimedDispatch(Document):
    resources: Annotated[tuple[ClaimedOutput, ...], Field(max_length=MAX_ELEMENTS)]
    """Every resource and bid in service."""
    dc_lines: Annotated[tuple[ClaimedFlow, ...], Field(max_length=MAX_ELEMENTS)] = ()
    loads: Annotated[tuple[ClaimedOutput, ...], Field(max_length=MAX_ELEMENTS)] = ()
    """Demand served, for loads that were shed."""
    buses: Annotated[tuple[ClaimedVoltage, ...], Field(max_length=MAX_BUSES)] = ()
    """Without voltages, power balance and network limits are not checked."""
    branches: Annotated[tuple[ClaimedFlow, ...], Field(max_length=MAX_ELEMENTS)] = ()
    """Read for ties only; other flows follow from the voltages."""


class Outcome(Document):
    dispatch: ClaimedDispatch
    prices: Annotated[tuple[ClaimedPrice, ...], Field(max_length=MAX_BUSES)]


class OutcomeAudit(Document):
    cost: float
    audit: Audit
    violations: tuple[Violation, ...]
    network_checked: bool
    """Voltages were given, so power balance and network limits were checked too."""
