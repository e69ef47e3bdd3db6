"""Any mutation of a valid file gives a result or an InputError that says something."""

import gzip
import io
import re
import zipfile
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridprice.formats.market import read_market
from gridprice.formats.network import write_json, write_matpower
from gridprice.formats.sheets import read_sheet
from gridprice.formats.solved import read_solved_case
from gridprice.model.faults import InputError
from tests.formats.files import DATA, TEMPLATES, network_with, sample

pytestmark = pytest.mark.filterwarnings("error")

NUMBERS = "0 -1 4 0.5 1e308 1e-320 99999999999999999999 NaN Inf -Inf"
TERMS = r"""null true [] {} '' "" "\ud800" ... end if else mpc mpc.bus function"""
WORDS = [*NUMBERS.split(), *TERMS.split(), *"[]{}()'\",;:%=-*/^é \0\n\t\r"]
STATEMENTS = (
    "[PQ, PV] = idx_bus; k = 2; on = 0;",
    "mpc.bus(:, [PD QD]) = mpc.bus(:, [PD QD]) / sqrt(k^2) * sin(acos(0.5));",
    "if on\n x = find(y(end));\nelse\n mpc.gen(1:2, QMAX) = [50/3 -1+70]';\nend",
)
RENAMED = network_with().model_copy(
    update={
        "loads": tuple(d.model_copy(update={"participant": "Town"}) for d in network_with().loads)
    }
)
READERS = {
    "script": (read_market, sample(*STATEMENTS)),
    "extras": (read_market, write_matpower(RENAMED).data),
    "json": (read_market, write_json(network_with()).data),
    "gzip": (read_market, gzip.compress(sample(), mtime=0)),
    "solved": (read_solved_case, (DATA / "sample_solved.m").read_bytes()),
    **{path.name: (read_market, path.read_bytes()) for path in sorted(DATA.glob("*.mat"))},
    **{
        f"{kind}.{suffix}": (
            partial(read_sheet, kind),
            (TEMPLATES / f"{kind}.{suffix}").read_bytes(),
        )
        for kind, suffix in (("offers", "csv"), ("bids", "csv"), ("loads", "csv"), ("bids", "xlsx"))
    },
}


def mutated(data, random):
    for _ in range(random.choice([1, 1, 2, 4])):
        start = random.randrange(len(data) + 1)
        end, word = start + random.randrange(1, 40), random.choice(WORDS).encode()
        token = re.compile(rb"[\w.]+|\Z").search(data, start)
        start, end, new = random.choice(
            [
                (token.start(), token.end(), word),
                (token.start(), token.end(), word),
                (start, start, word),
                (start, start + 1, random.randbytes(1)),
                (start, start + 4, random.choice([bytes(4), b"\xff\xff\xff\x7f"])),
                (start, end, b""),
                (start, start, data[start:end]),
                (start, len(data), b""),
            ]
        )
        data = data[:start] + new + data[end:]
    return data


def with_mutated_part(data, random):
    """Damage to the archive stops at its checksum, so this damages the XML inside."""
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(stream, "w") as target:
        chosen = random.choice([*source.namelist(), *["xl/worksheets/sheet1.xml"] * 8])
        for name in source.namelist():
            part = source.read(name)
            target.writestr(name, mutated(part, random) if name == chosen else part)
    return stream.getvalue()


def answer(read, data):
    try:
        return read(data)
    except InputError as error:
        return str(error).encode() if all(fault.detail for fault in error.faults) else None


@pytest.mark.parametrize("examples", [100, pytest.param(3000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", READERS)
def test_a_mutated_file_is_read_or_refused(name, examples):
    read, valid = READERS[name]
    assert read(valid)

    @settings(max_examples=examples, derandomize=True, deadline=None)
    @given(st.randoms(use_true_random=True))
    def check(random):
        inside = name.endswith("xlsx") and random.random() < 0.8
        data = (with_mutated_part if inside else mutated)(valid, random)
        assert answer(read, data) not in (None, b"")

    check()
