"""The case files of MATPOWER and PGLib."""

import csv
import re

import pytest

from gridprice.formats.network import read_network
from tests.formats.files import DATA, MATPOWER, PGLIB, refusal

TOTALS = list(csv.DictReader((DATA / "matpower_totals.csv").read_text().splitlines()))


def slow_above(limit, size):
    return [pytest.mark.slow] if size > limit else []


@pytest.mark.parametrize("totals", TOTALS, ids=lambda row: row["case"])
def test_matpower_case_has_the_totals_that_octave_computes(totals):
    network, _ = read_network((MATPOWER / "data" / f"{totals['case']}.m").read_bytes())
    found = {
        "base_mva": network.base_mva,
        "buses": len(network.buses),
        "load_mw": sum(load.p_mw for load in network.loads),
        "load_mvar": sum(load.q_mvar for load in network.loads),
        "sum_r_pu": sum(branch.r_pu for branch in network.branches),
        "sum_x_pu": sum(branch.x_pu for branch in network.branches),
    }
    # The totals have ten digits.
    assert found == pytest.approx({name: float(totals[name]) for name in found}, rel=1e-9)


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(path, id=path.stem, marks=slow_above(150_000, path.stat().st_size))
        for path in sorted((PGLIB / "opf").rglob("*.m"))
    ],
)
def test_pglib_case_reads_every_row(path):
    network, _ = read_network(path.read_bytes())
    text = path.read_text()
    tables = {"bus": network.buses, "gen": network.resources, "branch": network.branches}
    for name, elements in tables.items():
        body = text.partition(f"mpc.{name} = [")[2].partition("];")[0]
        assert len(elements) == len(re.findall(r"^\s*\d", body, re.MULTILINE))
    assert all(resource.cost for resource in network.resources)


@pytest.mark.parametrize(
    ("path", "named"),
    [
        (MATPOWER / "lib/t/t_case30_userfcns.m", ["reserves", "interface limits"]),
        (MATPOWER / "lib/t/t_case_int.m", ["user constraints", "user costs"]),
        (MATPOWER / "lib/t/t_case3p_b.m", ["three-phase"]),
        (PGLIB / "hvdc/case5_3_he.m", ["a DC grid"]),
    ],
)
def test_tables_that_are_not_modelled_are_refused_by_name(path, named):
    message = refusal(read_network, path.read_bytes())
    assert [name for name in named if name not in message] == []


def test_version_1_is_version_2_without_angle_limits_and_capability_curves():
    old, new = (
        read_network((MATPOWER / f"lib/t/{name}.m").read_bytes()).network
        for name in ("t_case9_pf", "t_case9_pfv2")
    )
    assert (old.buses, old.loads, old.resources) == (new.buses, new.loads, new.resources)
    assert [b.x_pu for b in old.branches] == [b.x_pu for b in new.branches]
    assert {(b.angle_min_deg, b.angle_max_deg) for b in old.branches} == {(None, None)}
