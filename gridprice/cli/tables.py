"""Results as tables on the terminal."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gridprice.model.explanation import Explanation
from gridprice.model.outcome import OutcomeAudit
from gridprice.model.result import Audit, Result

Cell = str | float | None
_ROWS = 30
_HALF_CENT = 0.005


def print_result(result: Result) -> None:
    console, dispatch = _console(), result.dispatch
    console.print(f"Cost {_text(dispatch.cost)} $/h, {_optimality(result)}.")
    if dispatch.shed_mw > 1e-4:
        console.print(f"{_text(dispatch.shed_mw)} MW of load is shed.")
    priced = {name.upper(): s for name, s in result.schemes.items() if s.audit is not None}
    columns = [scheme.prices for scheme in priced.values()]
    _print_table(
        "Prices ($/MWh; Q in $/MVArh)",
        ["Bus", "|V| p.u.", *(f"{name}{part}" for name in priced for part in ("", " Q"))],
        [
            [
                bus.id,
                bus.vm_pu and f"{bus.vm_pu:.4f}",
                *(value for p in prices for value in (p.lmp, p.lmp_q)),
            ]
            for bus, *prices in zip(dispatch.buses, *columns, strict=True)
        ],
    )
    audits = {name: scheme.audit for name, scheme in priced.items() if scheme.audit}
    _print_table(
        "Audit of the AC dispatch ($/h)",
        ["", *priced],
        [
            ["Objective", *(scheme.objective for scheme in priced.values())],
            ["Relaxation is exact", *(_yes(scheme.exact) for scheme in priced.values())],
            *_audit_rows(audits.values()),
        ],
    )
    _print_side_payments(audits)
    _print_table(
        "Binding network limits at AC prices",
        ["Element", "Limit", "Bound", "Shadow price"],
        [
            [
                f"{s.element_type} {s.element}",
                s.limit,
                f"{s.bound:.6g} {s.bound_unit}",
                f"{_text(s.price)} {s.unit}",
            ]
            for s in sorted(result.schemes["ac"].shadow_prices, key=lambda s: (s.unit, -s.price))
            if s.element_type in ("bus", "branch")
        ],
    )
    _print_table(
        "Local optima",
        ["", "Cost ($/h)", "Starts"],
        [
            [str(k), one.cost, str(one.starts)]
            for k, one in enumerate(result.optimality.local_optima, 1)
        ],
    )
    for violation in dispatch.violations:
        console.print(f"Violated at the penalty price: {violation.detail}")
    for name, scheme in result.schemes.items():
        if scheme.status != "optimal":
            console.print(f"{name.upper()} has no prices ({scheme.status}): {scheme.reason}.")
    for warning in result.warnings:
        console.print(f"Warning: {warning}")


def print_explanation(explanation: Explanation) -> None:
    price = explanation.price
    _print_table(
        f"AC price at bus {price.bus} ($/MWh)",
        ["Price", "Energy", "Loss", "Congestion", "Voltage"],
        [[price.lmp, price.energy, price.loss, price.congestion, price.voltage]],
    )
    _print_table(
        "Contributions ($/MWh)",
        ["Element", "Limit", "Component", "Amount"],
        [
            [f"{c.element_type} {c.element}", c.limit, c.component, c.amount]
            for c in explanation.contributions
        ],
    )
    _print_table(
        "Marginal resources",
        ["Resource", "Bus", "MW", "$/MWh"],
        [[r.id, r.bus, r.p_mw, r.marginal_cost] for r in explanation.marginal_resources],
    )


def print_outcome_audit(found: OutcomeAudit) -> None:
    _print_table("Audit ($/h)", ["", ""], [["Cost", found.cost], *_audit_rows([found.audit])])
    _print_table(
        "Settlement ($/h)",
        ["Id", "Bus", "Payment", "Cost", "Profit", "Best profit", "Side payment"],
        [
            [p.id, p.bus, p.payment, p.cost, p.profit, p.best_profit, p.side_payment]
            for p in sorted(found.audit.participants, key=lambda p: -round(p.side_payment or 0, 2))
        ],
    )
    _print_table("Violations", ["Limit"], [[violation.detail] for violation in found.violations])
    if not found.network_checked:
        _console().print("No voltages were given, so the network's limits were not checked.")
    elif not found.violations:
        _console().print("No limit is violated.")


def _optimality(result: Result) -> str:
    if result.optimality.certified_global:
        return "proved globally optimal"
    if result.optimality.gap is None:
        return "a local optimum with no bound on its distance from the global one"
    return f"a local optimum, proved within {100 * result.optimality.gap:.3g}% of the global one"


def _audit_rows(audits: Iterable[Audit]) -> list[list[Cell]]:
    audits = list(audits)
    return [
        ["Merchandising surplus", *(a.merchandising_surplus for a in audits)],
        ["Revenue adequate", *(_yes(a.revenue_adequate) for a in audits)],
        ["Side payments (LOC)", *map(_side_payments, audits)],
        ["Revenue shortfall (PRS)", *(a.product_revenue_shortfall for a in audits)],
        ["Supports an equilibrium", *(_yes(a.supports_equilibrium) for a in audits)],
    ]


def _side_payments(audit: Audit) -> Cell:
    total = audit.lost_opportunity_cost
    if total is None:
        return "no limit"
    return total if audit.supports_equilibrium or total >= _HALF_CENT else f"{total:.1g}"


def _print_side_payments(audits: dict[str, Audit]) -> None:
    owed = [
        (name, p)
        for name, audit in audits.items()
        for p in audit.participants
        if p.side_payment is not None and p.side_payment >= _HALF_CENT
    ]
    _print_table(
        "Side payments ($/h)",
        ["Id", "Scheme", "Profit", "Best profit", "Owed"],
        [
            [p.id, name, p.profit, p.best_profit, p.side_payment]
            for name, p in sorted(owed, key=lambda row: -(row[1].side_payment or 0))
        ],
    )


def _print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[Cell]]) -> None:
    if not rows:
        return
    console, table = (
        _console(),
        Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(header)),
    )
    for k, name in enumerate(header):
        table.add_column(name, justify="right" if k else "left", overflow="fold", no_wrap=k > 0)
    for row in rows[:_ROWS]:
        table.add_row(*(Text(_text(cell)) for cell in row))
    console.print()
    console.print(title, style="bold")
    console.print(table)
    if len(rows) > _ROWS:
        console.print(f"and {len(rows) - _ROWS:,} more; --json has them all")


def _console() -> Console:
    """Users' ids are text, never markup. Piped output is not cut to a terminal's width."""
    console = Console(markup=False, highlight=False, emoji=False)
    console.width = max(console.width, 100 if console.is_terminal else 200)
    return console


def _text(cell: Cell) -> str:
    if cell is None:
        return "–"
    return cell if isinstance(cell, str) else f"{cell:z,.2f}"


def _yes(flag: bool | None) -> str | None:
    return None if flag is None else "yes" if flag else "no"
