"""What a result means, in plain words."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from gridprice.model.market import Market
from gridprice.model.result import Audit, Dispatch, Result
from gridprice.report.words import amount, buses, cents, counted, listed, percent, sentence

Tone = Literal["plain", "good", "caution", "bad"]

_NEGLIGIBLE_MW = 1e-4
_HALF_CENT = 0.005


class Finding(NamedTuple):
    topic: str
    headline: str
    sentences: list[str]
    tone: Tone


def findings(market: Market, result: Result) -> list[Finding]:
    audits = {name.upper(): s.audit for name, s in result.schemes.items() if s.audit}
    return [
        _cost(market, result.dispatch),
        _optimality(result),
        _adequacy(audits, result.dispatch),
        _side_payments(audits),
    ]


def notices(result: Result) -> Iterator[tuple[Tone, str]]:
    """What a reader must know before relying on the prices."""
    dispatch = result.dispatch
    if shed := shed_by_bus(dispatch):
        where = buses(sorted(shed, key=lambda bus: -shed[bus]))
        yield "bad", f"{amount(dispatch.shed_mw)} MW of load is shed, at {where}."
    if over := list(dict.fromkeys(violation.element for violation in dispatch.violations)):
        which = f"{'branch' if len(over) == 1 else 'branches'} {listed(over)}"
        yield "bad", f"The flow exceeds the rating, at the violation price, on {which}."
    for name, scheme in result.schemes.items():
        if scheme.status != "optimal":
            reason = f": {scheme.reason}" if scheme.reason else ""
            yield "caution", sentence(f"{name.upper()} has no prices ({scheme.status}){reason}")
    if dead := [bus.id for bus in dispatch.buses if bus.vm_pu is None]:
        yield "plain", f"No supply reaches {buses(dead)}, so there is no price there."


def shed_by_bus(dispatch: Dispatch) -> dict[str, float]:
    shed: dict[str, float] = {}
    for load in dispatch.loads:
        if load.shed_mw > _NEGLIGIBLE_MW:
            shed[load.bus] = shed.get(load.bus, 0) + load.shed_mw
    return shed


def _cost(market: Market, dispatch: Dispatch) -> Finding:
    served = sum(load.p_mw for load in dispatch.loads)
    detail = (
        f"The dispatch serves {amount(served)} MW of fixed load "
        f"and loses {amount(dispatch.losses_mw)} MW in its branches."
    )
    if shed_by_bus(dispatch) or dispatch.violations:
        detail += f" Penalties make up {amount(dispatch.penalty_cost)} $/h of the cost."
    if market.bids:
        detail += " The cost is net of the value of the bids that are served."
    return Finding("Cost", f"{amount(dispatch.cost)} $/h", [detail], "plain")


def _optimality(result: Result) -> Finding:
    found = result.optimality
    tone: Tone = "caution"
    if found.certified_global:
        headline, tone = "Proved optimal", "good"
        detail = "No dispatch that meets the limits costs less."
    elif found.lower_bound is None:
        headline = "Not proved optimal"
        detail = "The dispatch is a local optimum, with no bound on what another might save."
    else:
        saving = f"{amount(result.dispatch.cost - found.lower_bound)} $/h"
        headline = f"Within {saving if found.gap is None else percent(found.gap)} of optimal"
        detail = (
            f"The dispatch is a local optimum. None costs less than {amount(found.lower_bound)} "
            f"$/h, so at most {saving} could be saved."
        )
    if len(found.local_optima) > 1:
        starts = counted(sum(optimum.starts for optimum in found.local_optima), "start")
        detail += f" It is the cheapest of {len(found.local_optima)} local optima from {starts}."
    return Finding("Optimality", headline, [detail], tone)


def _adequacy(audits: dict[str, Audit], dispatch: Dispatch) -> Finding:
    short = [name for name, audit in audits.items() if not audit.revenue_adequate]
    kept = {
        name: audit.merchandising_surplus for name, audit in audits.items() if name not in short
    }
    shares = [f"{cents(surplus)} $/h at {name} prices" for name, surplus in kept.items()]
    if len(set(map(cents, kept.values()))) == 1:
        shares = [f"{cents(max(kept.values()))} $/h at {listed(list(kept))} prices"]
    said = [f"The operator keeps {listed(shares)}, before side payments."] if kept else []
    said += _by_scheme({name: _shortfall(audits[name], dispatch) for name in short})
    if not short:
        return Finding("Operator's revenue", "Adequate", said, "good")
    headline = f"Short at {listed(short)} prices" if kept else "Not adequate"
    tone: Tone = "bad" if "AC" in short else "caution"
    return Finding("Operator's revenue", headline, said, tone)


def _shortfall(audit: Audit, dispatch: Dispatch) -> str:
    terms = audit.surplus_terms
    if terms is None:
        why = f"they ignore voltage limits and {amount(dispatch.losses_mw)} MW of losses"
    elif not terms.applies:
        why = "the relaxation is not exact, so they belong to another dispatch"
    else:
        where = f" at {buses(terms.lower_voltage_buses)}" if terms.lower_voltage_buses else ""
        why = (
            f"the lower voltage limit{where} takes {amount(terms.voltage_lower)} $/h, and the "
            f"other limits earn only {amount(terms.congestion + terms.voltage_upper)}"
        )
    return f"the operator is {amount(-audit.merchandising_surplus)} $/h short: {why}"


def _side_payments(audits: dict[str, Audit]) -> Finding:
    owing = [name for name, audit in audits.items() if not audit.supports_equilibrium]
    calm = [name for name in audits if name not in owing]
    said = [f"At {listed(calm)} prices nobody gains by leaving the dispatch."] if calm else []
    said += _by_scheme({name: _owed(audits[name]) for name in owing})
    if not owing:
        return Finding("Side payments", "None owed", said, "good")
    totals = [audits[name].lost_opportunity_cost for name in owing]
    if all(total is not None and total < _HALF_CENT for total in totals):
        return Finding("Side payments", "Under a cent an hour", said, "plain")
    return Finding("Side payments", f"Owed at {listed(owing)} prices", said, "caution")


def _owed(audit: Audit) -> str:
    if unbounded := [one.id for one in audit.participants if one.side_payment is None]:
        return f"no payment is enough for {listed(unbounded)}, whose best profit has no limit"
    owed: dict[str, float] = {}
    for one in audit.participants:
        owed[one.participant] = owed.get(one.participant, 0) + (one.side_payment or 0)
    if max(owed.values()) < _HALF_CENT:
        return "nobody is owed as much as a cent an hour"
    first, *others = sorted(
        (name for name in owed if owed[name] >= _HALF_CENT), key=lambda n: -owed[n]
    )
    if not others:
        return f"{first} is owed {amount(owed[first])} $/h"
    shares = [f"{name} ({amount(owed[name])})" for name in (first, *others[:2])]
    rest = [counted(len(others) - 2, "other")] if len(others) > 2 else []
    return f"{amount(audit.lost_opportunity_cost)} $/h is owed to {listed(shares + rest)}"


def _by_scheme(clauses: dict[str, str]) -> list[str]:
    """Schemes that have the same to say share a sentence."""
    return [
        f"At {listed([name for name in clauses if clauses[name] == clause])} prices {clause}."
        for clause in dict.fromkeys(clauses.values())
    ]
