"""Files past a limit are refused as too large."""

import gzip
import io
import json
import struct
import zipfile
import zlib
from functools import partial

import pytest

from gridprice.formats.limits import (
    MAX_BYTES,
    MAX_JSON_CONTAINERS,
    MAX_JSON_VALUES,
    MAX_NESTING,
    MAX_SHEET_CELLS,
    MAX_WORKBOOK_TAGS,
)
from gridprice.formats.network import read_network
from gridprice.formats.sheets import read_sheet
from gridprice.formats.text import read_json
from gridprice.model.base import MAX_BUSES, MAX_ELEMENTS
from gridprice.model.faults import MAX_FAULTS, TooLargeError
from tests.formats.files import DATA, PGLIB, TEMPLATES, refusal, sample

read_loads = partial(read_sheet, "loads")
too_large = partial(refusal, error=TooLargeError)
OVER = MAX_BYTES + 1


def workbook_with(part, content):
    stream = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO((TEMPLATES / "loads.xlsx").read_bytes())) as template,
        zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name in template.namelist():
            archive.writestr(name, content if name == part else template.read(name))
    return stream.getvalue()


def test_the_limits_are_above_the_largest_case_of_pglib():
    assert max(path.stat().st_size for path in PGLIB.rglob("*.m")) < MAX_BYTES
    assert MAX_BUSES > 78_484


@pytest.mark.parametrize("read", [read_network, read_loads])
def test_bytes(read):
    assert "64 MiB" in too_large(read, bytes(OVER))
    assert "once decompressed" in too_large(read, gzip.compress(bytes(OVER), 1))


def test_bytes_inside_a_mat_file():
    packed = zlib.compress(bytes(OVER), 1)
    header = (DATA / "sample_v7.mat").read_bytes()[:128]
    data = header + struct.pack("<II", 15, len(packed)) + packed
    assert "once decompressed" in too_large(read_network, data)


def test_bytes_inside_a_workbook():
    assert "once decompressed" in too_large(read_loads, workbook_with("xl/styles.xml", bytes(OVER)))


def test_a_workbook_can_not_define_entities():
    sheet = b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet>&b;</worksheet>'
    assert "damaged" in refusal(read_loads, workbook_with("xl/worksheets/sheet1.xml", sheet))


@pytest.mark.parametrize("brackets", ["()", "[]", "{}"])
def test_nesting_in_a_script(brackets):
    def nested(depth):
        return sample(f"x = {brackets[0] * depth}1{brackets[1] * depth};")

    assert read_network(nested(MAX_NESTING)).warnings == ()
    assert "nested deeper" in too_large(read_network, nested(MAX_NESTING + 1))


def test_nesting_and_containers_in_json():
    assert "nested deeper" in too_large(read_network, b"[" * 100_000)
    assert "objects and lists" in too_large(read_network, b"[" + b"{}" * (MAX_JSON_CONTAINERS + 1))
    assert "JSON values" in too_large(read_network, b"[" + b"1," * (MAX_JSON_VALUES + 1))


def test_members_of_one_json_list():
    def lists(length):
        return json.dumps({"a": [[0] * length, [0] * length], "b": "," * length}).encode()

    assert len(read_json(lists(MAX_ELEMENTS))["a"]) == 2
    assert "members in one" in too_large(read_json, lists(MAX_ELEMENTS + 1))


@pytest.mark.parametrize("bus", [{"id": "a", "kv": 1}, {"id": "a"}])
def test_the_list_of_faults_ends(bus):
    data = json.dumps({"buses": [bus] * 2 * MAX_FAULTS}).encode()
    assert len(refusal(read_network, data).splitlines()) == MAX_FAULTS


@pytest.mark.parametrize("part", ["xl/styles.xml", "xl/worksheets/sheet1.xml"])
def test_tags_of_a_workbook(part):
    assert "XML tags" in too_large(read_loads, workbook_with(part, b"<c/>" * MAX_WORKBOOK_TAGS))


def test_buses():
    rows = "1 1 0 0 0 0 1 1 0 1 1 1 1\n" * (MAX_BUSES + 1)
    assert "the limit is 200,000" in too_large(read_network, sample(f"mpc.bus = [{rows}];"))


@pytest.mark.parametrize("statements", ["x = 1:1e15;", "x = 1;" + "x = [x x];" * 40])
def test_arithmetic_that_would_fill_the_memory(statements):
    assert "cells of arithmetic" in too_large(read_network, sample(statements))


def test_segments():
    points = " ".join(f"{n} {n * n}" for n in range(1002))
    data = sample(f"mpc.dclinecost = [1 0 0 1002 {points}];")
    assert "the limit is 1,000 segments" in refusal(read_network, data)


def test_cost_points_in_all():
    row = "1 0 0 1000\n"
    assert "cost points" in too_large(read_network, sample(f"mpc.gencost = [{row * 1001}];"))


def test_cells_of_a_sheet():
    assert "cells" in too_large(read_loads, b"bus,p_mw\n" + b"," * MAX_SHEET_CELLS)
