"""The dispatch and prices in a solved case."""

import pytest

from gridprice.formats.network import write_json
from gridprice.formats.solved import read_solved_case
from tests.formats.files import DATA, network_with, refusal, sample

SOLVED = (DATA / "sample_solved.m").read_bytes() + b"define_constants;"


def test_only_elements_in_service_are_claimed():
    _, outcome, _ = read_solved_case(SOLVED)
    assert [(price.bus, price.lmp, price.lmp_q) for price in outcome.prices] == [
        ("30", 26.814, 0.5114),
        ("7", 26.8002, 0.5898),
        ("12", 27.4409, 0.7271),
        ("500", 27.4633, 0.7333),
    ]
    assert [output.id for output in outcome.dispatch.resources] == ["g1", "g2", "g3"]
    assert outcome.dispatch.buses[2].model_dump() == {
        "id": "12",
        "vm_pu": 1.01784268,
        "va_deg": -3.45416179,
    }
    assert outcome.dispatch.branches == ()


def test_both_ends_of_the_dc_line_balance_against_matpower_s_branch_flows():
    dispatch = read_solved_case(SOLVED).outcome.dispatch
    (line,), (g1, _, g3) = dispatch.dc_lines, dispatch.resources
    into_branches_at_30 = complex(-5.9082 + 57.0338, 11.4275 + 19.1447)
    into_branch_and_load_at_500 = complex(-18.8254 - 5, -5.0001)
    left = (
        complex(g1.p_mw - line.p_from_mw, g1.q_mvar - line.q_from_mvar),
        complex(g3.p_mw - line.p_to_mw, g3.q_mvar - line.q_to_mvar),
    )
    # savecase gives flows to four decimals.
    assert left == pytest.approx((into_branches_at_30, into_branch_and_load_at_500), abs=2e-4)


def test_a_tie_s_flow_is_claimed():
    outcome = read_solved_case(SOLVED + b"mpc.branch(1, [BR_R BR_X]) = 0;").outcome
    (tie,) = outcome.dispatch.branches
    assert (tie.id, tie.p_from_mw, tie.q_to_mvar) == ("br1", -5.9082, -13.4745)


@pytest.mark.parametrize(
    ("statements", "warning"),
    [
        (b"", "loses its dclinecost"),
        (b"mpc.success = 0;", "did not converge"),
        (b"mpc.bus(:, VM) = 1; mpc.bus(:, LAM_Q) = 0;", "DC solution"),
    ],
)
def test_warning(statements, warning):
    assert warning in " ".join(read_solved_case(SOLVED + statements).warnings)


def test_a_file_without_prices_is_refused():
    assert "holds no prices" in refusal(read_solved_case, sample())
    assert "not a solved" in refusal(read_solved_case, write_json(network_with()).data)
