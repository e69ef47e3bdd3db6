"""Files from reading to prices."""

import csv
from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridprice import clear, read_market
from gridprice.formats.export import prices_csv
from gridprice.formats.sheets import read_sheet
from tests.formats.files import sample


def prices(result):
    rows = csv.DictReader(prices_csv(result, schemes=["ac"]))
    return [float(row["LMP"]) for row in rows if row["LMP"]]


def test_the_sample_clears_as_in_matpower():
    # From runopf of MATPOWER 8.1 with DC lines on. It prints prices to four decimals.
    result = clear(read_market(sample(), schemes=["ac"]).market)
    assert result.dispatch.cost == pytest.approx(1603.20601, rel=1e-6)
    assert prices(result) == pytest.approx([26.8140, 26.8002, 27.4409, 27.4633], abs=2e-4)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(10, 40), st.integers(0, 25)), min_size=1, max_size=5))
def test_a_sheet_of_blocks_and_one_of_cost_points_give_the_same_prices(steps):
    widths, rises = zip(*steps, strict=True)
    blocks = list(zip(widths, (price - 10 for price in accumulate(rises)), strict=True))
    totals = accumulate((mw * price for mw, price in blocks), initial=0)
    points = zip(accumulate(widths, initial=0), totals, strict=True)

    def priced(column, rows):
        text = f"resource,mw,{column}\n" + "".join(f"g2,{mw},{value}\n" for mw, value in rows)
        offers = read_sheet("offers", text.encode())
        return prices(clear(read_market(sample(), schemes=["ac"], offers=offers).market))

    assert priced("price", blocks) == pytest.approx(priced("cost", points), abs=1e-6)
