"""A Network as the text of a .m file that MATPOWER runs and that reads back unchanged."""

import re
from collections.abc import Iterator

import numpy as np

from gridprice.formats.matpower.case import Findings, Value
from gridprice.formats.matpower.columns import COLUMNS
from gridprice.formats.matpower.elements import raw_network
from gridprice.formats.matpower.extras import EXTRAS, extras_for
from gridprice.formats.matpower.tables import case_of
from gridprice.model.network import Network

_NOTES = {
    "dcline": "MATPOWER uses DC lines only after mpc = toggle_dcline(mpc, 'on').",
    EXTRAS: "What the tables can't say. gridprice reads it, and MATPOWER passes over it.",
}


def write_script(network: Network, function: str) -> tuple[str, tuple[str, ...]]:
    """The text, and warnings about what MATPOWER would see differently."""
    case = case_of(network)
    fields = dict(case.fields)
    if extras := extras_for(network, case, raw_network(Findings(case))):
        fields[EXTRAS] = [[line] for line in extras]
    function = re.sub(r"[^A-Za-z0-9_]", "_", function)
    lines = [f"function mpc = {function if function[:1].isalpha() else f'case_{function}'}"]
    lines += [f"% {warning}" for warning in case.warnings]
    for name, value in fields.items():
        lines += _assignment(name, value)
    return "\n".join(lines) + "\n", case.warnings


def _assignment(name: str, value: Value) -> Iterator[str]:
    if value is None or isinstance(value, str):
        yield f"mpc.{name} = {'[]' if value is None else _quoted(value)};"
        return
    if isinstance(value, np.ndarray) and value.size == 1:
        yield f"mpc.{name} = {_number(value.item())};"
        return
    yield ""
    if name in _NOTES:
        yield f"% {_NOTES[name]}"
    if isinstance(value, np.ndarray):
        yield "%\t" + "\t".join(COLUMNS.get(name, COLUMNS["gencost"])[: value.shape[1]])
        yield f"mpc.{name} = ["
        yield from ("\t" + "\t".join(map(_number, row)) + ";" for row in value.tolist())
        yield "];"
    else:
        yield f"mpc.{name} = {{"
        yield from (f"\t{_quoted(str(row[0]))}" for row in value)
        yield "};"


def _number(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0").replace("inf", "Inf")


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
