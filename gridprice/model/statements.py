"""What each participant is paid for an interval, to the cent."""

from decimal import Decimal
from typing import Literal

from gridprice.model.base import Document
from gridprice.model.scenario import Interval, SchemeName


class StatementLine(Document):
    element: str
    bus: str
    item: Literal["energy", "reactive", "side_payment"]
    amount_cents: int
    """From the operator to the participant; negative where the participant pays."""
    amount: Decimal
    """The same in dollars, as a decimal string."""


class Statement(Document):
    participant: str
    lines: tuple[StatementLine, ...]
    total_cents: int
    total: Decimal


class Statements(Document):
    scheme: SchemeName
    interval: Interval
    statements: tuple[Statement, ...]
    operator_surplus_cents: int
    """After side payments. With all lines it sums to exactly zero."""
    operator_surplus: Decimal
