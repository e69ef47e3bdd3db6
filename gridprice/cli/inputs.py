"""The files and flags from which the local commands build a market."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from gridprice.model.faults import InputError


class FlowLimit(StrEnum):
    APPARENT = "apparent"
    REAL = "real"
    CURRENT = "current"


ScenarioOption = Annotated[
    Path | None,
    typer.Option(
        "--scenario", help="JSON with a job's fields: options, offers, outages and so on."
    ),
]
FlowLimitOption = Annotated[FlowLimit | None, typer.Option(help="What a branch's rating limits.")]


def read_file(path: Path) -> bytes:
    """`-` is standard input. One byte past the limit is enough for a reader to refuse it."""
    from gridprice.formats.limits import MAX_BYTES

    if path == Path("-"):
        return sys.stdin.buffer.read(MAX_BYTES + 1)
    with path.open("rb") as stream:
        return stream.read(MAX_BYTES + 1)


def scenario_fields(scenario: Path | None, **options: Any) -> dict[str, Any]:
    """The scenario file's fields, with the options that flags set on top."""
    from gridprice.formats.text import read_json

    fields = read_json(read_file(scenario)) if scenario else {}
    if not isinstance(fields, dict) or not isinstance(fields.get("options", {}), dict):
        raise InputError(f"{scenario}: the scenario and its options must be JSON objects")
    if given := {name: value for name, value in options.items() if value is not None}:
        fields["options"] = fields.get("options", {}) | given
    return fields


def warn(warnings: tuple[str, ...]) -> None:
    for warning in warnings:
        typer.echo(f"gridprice: warning: {warning}", err=True)
