"""The statements and arithmetic of .m files."""

import math

import pytest

from gridprice.formats.matpower.script import read_script
from gridprice.formats.network import read_network
from gridprice.formats.text import decode
from tests.formats.files import LINE_AFTER_SAMPLE, SAMPLE, network_with, refusal, sample

# The values are what GNU Octave 7.3 gives.
MATRICES = {
    "[50/3    -50/3]": [[50 / 3, -50 / 3]],
    "[1 -2]": [[1, -2]],
    "[1 - 2]": [[-1]],
    "[1-2]": [[-1]],
    "[1- 2 3]": [[-1, 3]],
    "[1, -2 ; 3 ,4]": [[1, -2], [3, 4]],
    "[(1 -2) 3]": [[-1, 3]],
    "[1 2 ... three\n 3]": [[1, 2, 3]],
    "[1 2\n% 9 9\n\n3 4 % five\n]": [[1, 2], [3, 4]],
    "[1 2;\n%{\n9 9;\n%}\n3 4]": [[1, 2], [3, 4]],
    "[1 2; 3 2*2\n5 6]": [[1, 2], [3, 4], [5, 6]],
    "[Inf -inf 1e3 1D2 .5 5.]": [[math.inf, -math.inf, 1000, 100, 0.5, 5]],
    "[1 2]'": [[1], [2]],
    "-2^2": [[-4]],
    "2^-1": [[0.5]],
    "2^3^2": [[64]],
    "1 - 2 - 3": [[-4]],
    "8/2/2": [[2]],
    "1 + 2 * 3": [[7]],
    "[2 4]./[2 8].^2": [[0.5, 0.0625]],
    "[sqrt(9) sin(acos(0))]": [[3, 1]],
    "2:4": [[2, 3, 4]],
}


@pytest.mark.parametrize(("source", "value"), MATRICES.items())
def test_expression(source, value):
    assert read_script(decode(f"mpc.bus = {source};".encode())).fields["bus"].tolist() == value


def test_columns_are_converted_as_the_distribution_cases_do():
    network = network_with(
        "[F_BUS, T_BUS, BR_R, BR_X, ...\n BR_B] = idx_brch;",
        "Vbase = mpc.bus(1, BASE_KV) * 1e3",
        "mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / 1e8);",
        "mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(0.8));",
    )
    assert network.branches[0].x_pu == pytest.approx(0.08 / 529)
    assert network.loads[0].q_mvar == pytest.approx(24)


def test_an_edit_does_not_reach_a_copy():
    network = network_with("kept = mpc.bus;", "mpc.bus(:, PD) = 1;", "mpc.bus = kept;")
    assert network == network_with()


@pytest.mark.parametrize(
    ("statements", "base_mva"),
    [
        ("on = 0;\nif on\n k = find(x(end)); for i = 1:2, y = 'end'; end\nend", 100),
        ("if 1, mpc.baseMVA = 2; else, mpc.baseMVA = 3; end", 2),
        ("if 0, mpc.baseMVA = 2; elseif 0, mpc.baseMVA = 4; else, mpc.baseMVA = 3; end", 3),
        ("return;\nmpc.baseMVA = 2;", 100),
        ("mpc.baseMVA = 2;\nend", 2),
    ],
)
def test_only_the_statements_that_matlab_would_run_count(statements, base_mva):
    assert network_with(statements).base_mva == base_mva


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "mpc = other;",
        "eval('mpc.baseMVA = 1');",
        "load other.mat",
        "for k = 1:2, mpc.bus(k, 3) = 0; end",
        "mpc.bus(end, 3) = 1;",
        "mpc.bus(6, 3) = 1;",
        "mpc.bus(3) = 1;",
        "mpc.bus(2, :) = [];",
        "mpc.baseMVA += 1;",
        "mpc.baseMVA = sqrt(-1);",
        "mpc.baseMVA = 2i;",
        "mpc.bus = mpc.bus * mpc.bus';",
        "if exist('x'), mpc.baseMVA = 1; end",
        "if 1 > 0, mpc.baseMVA = 1; end",
        "if 0",
        "mpc.x = [1 2",
        "mpc.x = 'open",
    ],
)
def test_a_statement_that_is_not_evaluated_is_refused_with_its_line(statement):
    assert refusal(read_network, sample(statement)).startswith(f"line {LINE_AFTER_SAMPLE}: ")


def test_a_short_row_is_refused_with_its_line():
    short = SAMPLE.replace("\t12\t1\t90\t30\t", "\t12\t1\t90\t")
    assert refusal(read_network, short.encode()) == (
        "line 10: this row has 12 columns, where others have 13"
    )


def test_semicolons_are_optional():
    assert read_network(SAMPLE.replace(";\n", "\n").encode()).network == network_with()


def test_names_may_hold_quotes_and_comment_marks():
    assert [bus.name for bus in network_with().buses[:3]] == ["Zürich", "O'Hare", "Mill % 3"]


def test_the_struct_may_have_any_name():
    assert read_network(SAMPLE.replace("mpc", "grid").encode()).network == network_with()
