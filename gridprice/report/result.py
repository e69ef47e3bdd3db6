"""The page of a market that cleared."""

from collections.abc import Iterator
from typing import Any

from gridprice.model.market import Market
from gridprice.model.result import Audit, Dispatch, Result, SchemeResult, ShadowPrice
from gridprice.report import verdict
from gridprice.report.columns import Columns, columns, compact
from gridprice.report.drawing import Drawing, Mark, MarkKind
from gridprice.report.page import report_page
from gridprice.report.words import amount

_LIMITS = {
    "flow_from": "rating at the from end",
    "flow_to": "rating at the to end",
    "angle_max": "upper angle limit",
    "angle_min": "lower angle limit",
    "vm_max": "upper voltage limit",
    "vm_min": "lower voltage limit",
    "p_max": "upper real power limit",
    "p_min": "lower real power limit",
    "q_max": "upper reactive limit",
    "q_min": "lower reactive limit",
}
_BUS_MARKS: dict[str, MarkKind] = {"vm_max": "vm_max", "vm_min": "vm_min"}
_RATINGS = {"apparent": "apparent power", "real": "real power", "current": "current"}


def result_page(market: Market, result: Result) -> str:
    """The verdict, the price map, the schemes side by side, and the tables."""
    drawing, violations = Drawing(market), result.dispatch.violations
    schemes = {
        name: _scheme_data(drawing, scheme, scheme.audit)
        for name, scheme in result.schemes.items()
        if scheme.audit
    }
    facts = [*drawing.facts(), f"ratings limit {_RATINGS[market.options.flow_limit]}"]
    if start := result.interval.start:
        facts.insert(0, f"{result.interval.minutes:g} minutes from {start.isoformat(' ')}")
    return report_page(
        "result",
        title=market.network.name or "Market report",
        facts=facts,
        result=result,
        findings=verdict.findings(market, result),
        notices=list(verdict.notices(result)),
        data={
            "network": drawing.data(),
            "state": _state(drawing, result.dispatch),
            "scarcity": list(_scarcity_marks(drawing, result.dispatch)),
            "accounts": _accounts(result),
            "violations": {
                **columns(violations, "element", "bound", "value", "unit"),
                "limit": [_LIMITS.get(over.limit, over.limit) for over in violations],
            },
            "schemes": schemes,
        },
    )


def _scheme_data(drawing: Drawing, scheme: SchemeResult, audit: Audit) -> dict[str, Any]:
    limits = sorted(scheme.shadow_prices, key=_branches_first)
    money = ("payment", "reactive_payment", "cost", "profit", "best_profit", "side_payment")
    return {
        "prices": columns(scheme.prices, "lmp", "lmp_q", "energy", "loss", "congestion", "voltage"),
        "limits": {
            **columns(limits, "element_type", "element", "bound", "bound_unit", "price", "unit"),
            "limit": [_LIMITS[limit.limit] for limit in limits],
        },
        "marks": [
            _limit_mark(drawing, limit)
            for limit in limits
            if limit.element_type in ("bus", "branch", "dc_line")
        ],
        "payments": columns(audit.participants, *money),
    }


def _branches_first(limit: ShadowPrice) -> tuple[bool, bool, float]:
    return limit.element_type != "branch", limit.element_type != "bus", -limit.price


def _limit_mark(drawing: Drawing, limit: ShadowPrice) -> Mark:
    text = (
        f"The {_LIMITS[limit.limit]} binds at {limit.bound:.6g} {limit.bound_unit}: "
        f"{amount(limit.price)} {limit.unit}"
    )
    kind = _BUS_MARKS.get(limit.limit, "binding")
    return drawing.mark(kind, limit.element_type, limit.element, text)


def _scarcity_marks(drawing: Drawing, dispatch: Dispatch) -> Iterator[Mark]:
    for bus, shed_mw in verdict.shed_by_bus(dispatch).items():
        yield drawing.mark("shed", "bus", bus, f"{amount(shed_mw)} MW of load is shed")
    for over in dispatch.violations:
        yield drawing.mark("violated", over.element_type, over.element, over.detail)


def _state(drawing: Drawing, dispatch: Dispatch) -> Columns:
    """The AC dispatch, in the order of the drawing's buses and links."""
    supply = dict.fromkeys((bus.id for bus in dispatch.buses), 0.0)
    demand = dict(supply)
    for resource in dispatch.resources:
        (supply if resource.p_mw > 0 else demand)[resource.bus] += abs(resource.p_mw)
    for load in dispatch.loads:
        demand[load.bus] += load.p_mw
    branches = {flow.id: flow for flow in dispatch.branches}
    dc_lines = {flow.id: flow for flow in dispatch.dc_lines}
    flows = [branches.get(branch.id) for branch in drawing.network.branches]
    flows += [dc_lines.get(line.id) for line in drawing.network.dc_lines]
    return {
        **columns(dispatch.buses, "vm_pu", "va_deg"),
        **columns(flows, "p_from_mw", "q_from_mvar"),
        "supply_mw": list(map(compact, supply.values())),
        "demand_mw": list(map(compact, demand.values())),
    }


def _accounts(result: Result) -> Columns:
    """Every scheme settles the same accounts, in the same order."""
    dispatch, audit = result.dispatch, result.schemes["ac"].audit
    accounts = audit.participants if audit else ()
    supplied = {resource.id: resource.p_mw for resource in dispatch.resources}
    supplied |= {load.id: -load.p_mw for load in dispatch.loads}
    supplied |= {line.id: -line.p_from_mw - line.p_to_mw for line in dispatch.dc_lines}
    return {
        **columns(accounts, "id", "kind", "participant", "bus"),
        "p_mw": [compact(supplied[account.id]) for account in accounts],
    }
