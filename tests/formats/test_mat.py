""".mat files as Octave, SciPy and pandapower write them."""

import gzip
import io

import numpy as np
import pytest
import scipy.sparse
from scipy.io import loadmat, savemat

from gridprice.formats.matpower.binary import binary_variables
from gridprice.formats.network import read_network
from tests.formats.files import DATA, MATPOWER, network_with, refusal

FIELDS = loadmat(DATA / "sample_v7.mat", simplify_cells=True)["mpc"]
UNNAMED = network_with().model_copy(update={"name": None})


def saved(variables, **options):
    stream = io.BytesIO()
    savemat(stream, variables, **options)
    return stream.getvalue()


@pytest.mark.parametrize("name", ["sample_octave.mat", "sample_v6.mat", "sample_v7.mat"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_octave_file_is_the_script_that_it_was_saved_from(name, pack):
    assert read_network(pack((DATA / name).read_bytes())) == (UNNAMED, ())


@pytest.mark.parametrize(
    "variables",
    [
        {"mpc": FIELDS, "other": {"bus": 1}},
        {"results": FIELDS, "options": {"verbose": 1}},
        FIELDS,
        {"mpc": FIELDS | {"baseMVA": np.uint8(100), "branch": FIELDS["branch"] + 0j}},
        {"mpc": FIELDS | {"bus_name": [str(name) for name in FIELDS["bus_name"]]}},
        {"mpc": FIELDS | {"A": scipy.sparse.csc_array((0, 4)), "order": {"ext": FIELDS}}},
    ],
    ids=["mpc", "other name", "loose", "number types", "char matrix", "bystanders"],
)
@pytest.mark.parametrize("compressed", [False, True])
def test_scipy_file(variables, compressed):
    assert read_network(saved(variables, do_compression=compressed)) == (UNNAMED, ())


def test_loose_tables_without_a_version_are_version_1():
    tables = {name: FIELDS[name] for name in ("baseMVA", "bus", "gen", "branch")}
    network, warnings = read_network(saved(tables))
    assert network.branches[2].angle_max_deg is None
    assert "version 1" in warnings[0]


@pytest.mark.parametrize("name", ["soln9_opf.mat", "soln9_opf_PQcap.mat", "soln9_pf.mat"])
def test_matlab_file_has_the_values_that_scipy_reads(name):
    path = MATPOWER / "lib/t" / name
    expected = {key: value for key, value in loadmat(path).items() if not key.startswith("__")}
    found = binary_variables(path.read_bytes())
    assert found.keys() == expected.keys()
    for key, value in expected.items():
        np.testing.assert_array_equal(found[key], value)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"mpc": FIELDS | {"A": scipy.sparse.eye_array(2).tocsc()}}, "user constraints"),
        ({"mpc": FIELDS | {"reserves": {"req": 5}}}, "reserves"),
        ({"mpc": FIELDS | {"branch": FIELDS["branch"] + 1j}}, "branch must be a matrix of real"),
        ({"a": FIELDS, "b": FIELDS}, "several cases"),
        ({"x": 1}, "does not define baseMVA"),
    ],
)
def test_refusal(variables, cause):
    assert cause in refusal(read_network, saved(variables))


def test_hdf5_is_refused_with_the_remedy():
    assert "-v7" in refusal(read_network, b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def test_pandapower_network_balances_at_the_voltages_of_its_own_power_flow():
    # From runpp of pandapower 3.5.6. The transformer has 14 kW of iron losses and a tap.
    vm = np.array([1.0, 0.9445145652338136, 0.9348971095105342])
    va = np.radians([0.0, -152.43833167919735, -152.5695288782454])
    injected = [8.10309724240381 + 2.376862000900175j, 0, -8 - 2j]
    network, warnings = read_network((DATA / "pandapower.mat").read_bytes())
    y = np.diag([complex(bus.shunt_g_mw, bus.shunt_b_mvar) for bus in network.buses])
    for branch in network.branches:
        ends = [int(branch.from_bus) - 1, int(branch.to_bus) - 1]
        series = 1 / complex(branch.r_pu, branch.x_pu)
        own, tap = (
            series + 0.5j * branch.b_pu,
            branch.tap * np.exp(1j * np.radians(branch.shift_deg)),
        )
        block = [[own / abs(tap) ** 2, -series / tap.conjugate()], [-series / tap, own]]
        y[np.ix_(ends, ends)] += network.base_mva * np.array(block)
    v = vm * np.exp(1j * va)
    assert v * (y @ v).conj() == pytest.approx(injected, abs=1e-8)
    assert "branch_g" in warnings[0]
