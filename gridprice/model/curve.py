"""The one convex cost type that every kind of offer and bid becomes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self


class Piece(NamedTuple):
    """Cost a·t² + b·t + c for lower ≤ t ≤ upper."""

    lower: float
    upper: float
    a: float
    b: float
    c: float

    def cost(self, t: float) -> float:
        return (self.a * t + self.b) * t + self.c

    def price(self, t: float) -> float:
        return self.b + 2 * self.a * t if self.a else self.b


@dataclass(frozen=True)
class Curve:
    """A continuous, convex, piecewise-quadratic cost on an interval, which may be unbounded."""

    pieces: tuple[Piece, ...]

    @classmethod
    def quadratic(cls, a: float = 0.0, b: float = 0.0, c: float = 0.0) -> Self:
        return cls((Piece(-math.inf, math.inf, a, b, c),))

    @classmethod
    def from_prices(
        cls, corners: Sequence[tuple[float, float]], anchor: tuple[float, float] = (0.0, 0.0)
    ) -> Self:
        """Integrate a marginal price that is linear between (quantity, price) corners.

        The first price extends downwards without end, and the cost passes through `anchor`.
        A price below an earlier one is rounding noise by now, and is lifted to it.
        """
        start, price = corners[0]
        pieces = [Piece(-math.inf, start, 0.0, price, 0.0)]
        for end, next_price in corners[1:]:
            next_price = max(price, next_price)
            if end > start:
                last = pieces[-1]
                a = (next_price - price) / (end - start) / 2
                b = price - 2 * a * start
                if (a, b) == (last.a, last.b):
                    pieces[-1] = last._replace(upper=end)
                else:
                    pieces.append(
                        Piece(start, end, a, b, last.cost(start) - (a * start + b) * start)
                    )
            start, price = end, next_price
        shift = anchor[1] - cls(tuple(pieces)).piece_at(anchor[0]).cost(anchor[0])
        return cls(tuple(piece._replace(c=piece.c + shift) for piece in pieces))

    @property
    def lower(self) -> float:
        return self.pieces[0].lower

    @property
    def upper(self) -> float:
        return self.pieces[-1].upper

    def piece_at(self, t: float) -> Piece:
        return next((piece for piece in self.pieces if t <= piece.upper), self.pieces[-1])

    def within(self, lower: float | None, upper: float | None) -> "Curve":
        """The curve on [lower, upper], where None is no limit. The two ranges must meet."""
        low = self.lower if lower is None else max(lower, self.lower)
        high = self.upper if upper is None else min(upper, self.upper)
        pieces = tuple(
            Piece(max(p.lower, low), min(p.upper, high), p.a, p.b, p.c)
            for p in self.pieces
            if max(p.lower, low) < min(p.upper, high)
        )
        return Curve(pieces or (self.piece_at(low)._replace(lower=low, upper=low),))

    def of_multiple(self, k: float) -> "Curve":
        """t ↦ cost(k·t)."""
        if k == 0:
            return Curve.quadratic(c=self.piece_at(0).cost(0))
        pieces = (
            Piece(*sorted((p.lower / k, p.upper / k)), p.a * k * k, p.b * k, p.c)  # type: ignore[call-arg]
            for p in self.pieces
        )
        return Curve(tuple(sorted(pieces)))

    def __add__(self, other: "Curve") -> "Curve":
        """The sum, on this curve's interval."""
        inner = {
            p.upper for p in (*self.pieces, *other.pieces) if self.lower < p.upper < self.upper
        }
        pieces = []
        for low, high in pairwise([self.lower, *sorted(inner), self.upper]):
            mine, theirs = self.piece_at(high), other.piece_at(high)
            pieces.append(Piece(low, high, mine.a + theirs.a, mine.b + theirs.b, mine.c + theirs.c))
        return Curve(tuple(pieces))
