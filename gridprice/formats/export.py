"""Results as CSV, one line at a time. Numbers keep every digit, and text is never a formula."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import timedelta
from decimal import Decimal
from itertools import chain

from gridprice.model.result import Audit, Result
from gridprice.model.scenario import Interval, SchemeName
from gridprice.model.statements import Statements

_Cell = str | float | Decimal | None

_INTERVAL = ("Interval Start", "Interval End")
# Heading and field. Up to Loss, the headings and their order are those of gridstatus.
_PRICES = {
    "Location": "bus",
    "LMP": "lmp",
    "Energy": "energy",
    "Congestion": "congestion",
    "Loss": "loss",
    "Voltage": "voltage",
    "Reactive Price": "lmp_q",
}
_SETTLEMENTS = {
    "Participant": "participant",
    "Element": "id",
    "Kind": "kind",
    "Location": "bus",
    "Payment": "payment",
    "Energy Payment": "energy_payment",
    "Reactive Payment": "reactive_payment",
    "Cost": "cost",
    "Profit": "profit",
    "Best Profit": "best_profit",
    "Side Payment": "side_payment",
}
# A spreadsheet set up for semicolons or tabs starts a new cell at one, even inside our quotes.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[ \xa0\"]*+[-+=@－＋＝＠])")
_NEGATIVE_INTEGER = re.compile(r"-[0-9]+")


def prices_csv(
    result: Result,
    *,
    schemes: Collection[str] | None = None,
    buses: Collection[str] | None = None,
    header: bool = True,
    scenario: str | None = None,
) -> Iterator[str]:
    """A row for each scheme and bus. `scenario` labels the rows of one item of a batch."""
    label = {} if scenario is None else {"Scenario": scenario}
    times, wanted = _times(result.interval), None if buses is None else set(buses)
    rows = (
        (*times, *(getattr(price, field) for field in _PRICES.values()), name, *label.values())
        for name, scheme in result.schemes.items()
        if schemes is None or name in schemes
        for price in scheme.prices
        if wanted is None or price.bus in wanted
    )
    return _lines([(*_INTERVAL, *_PRICES, "Scheme", *label)] if header else [], rows)


def audit_csv(audits: Mapping[SchemeName, Audit] | Mapping[str, Audit]) -> Iterator[str]:
    """A row for each scheme and settled element, in $/h."""
    rows = (
        (name, *(getattr(settlement, field) for field in _SETTLEMENTS.values()))
        for name, audit in audits.items()
        for settlement in audit.participants
    )
    return _lines([("Scheme", *_SETTLEMENTS)], rows)


def statements_csv(statements: Statements) -> Iterator[str]:
    """A row for each line and one for the operator, so that the amounts sum to zero."""
    lead = (*_times(statements.interval), statements.scheme)
    rows = (
        (*lead, statement.participant, line.element, line.bus, line.item, line.amount)
        for statement in statements.statements
        for line in statement.lines
    )
    return _lines(
        [(*_INTERVAL, "Scheme", "Participant", "Element", "Location", "Item", "Amount")],
        rows,
        [(*lead, None, None, None, "operator_surplus", statements.operator_surplus)],
    )


def _times(interval: Interval) -> tuple[str | None, str | None]:
    if interval.start is None:
        return None, None
    end = interval.start + timedelta(minutes=interval.minutes)
    return interval.start.isoformat(" "), end.isoformat(" ")


class _Echo:
    """Stands in for a file, so that `writerow` returns its line."""

    def write(self, line: str) -> str:
        return line


def _lines(*sections: Iterable[Iterable[_Cell]]) -> Iterator[str]:
    writer = csv.writer(_Echo())
    return (writer.writerow(map(_inert, row)) for row in chain(*sections))


def _inert(cell: _Cell) -> _Cell:
    if isinstance(cell, str) and not _NEGATIVE_INTEGER.fullmatch(cell):
        return _FORMULA.sub(r"\1'", cell)
    return cell
