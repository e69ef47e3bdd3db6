"""A case among the variables of a .mat file."""

from gridprice.formats.matpower.binary import binary_variables, is_binary
from gridprice.formats.matpower.case import Case, Struct, Value
from gridprice.formats.matpower.octave import octave_variables
from gridprice.formats.text import decode
from gridprice.model.faults import InputError

_OCTAVE_TEXT = b"# Created by Octave"
_UNREAD = (b"MATLAB 7.3", b"\x89HDF", b"Octave-1-")


def read_saved(data: bytes) -> Case | None:
    """None if this is not a .mat file."""
    if data.startswith(_UNREAD):
        raise InputError("this kind of .mat file is not read; save the case with the option -v7")
    if is_binary(data):
        return _case(binary_variables(data))
    if data.startswith(_OCTAVE_TEXT):
        return _case(octave_variables(decode(data).text))
    return None


def _case(variables: Struct) -> Case:
    structs = {name: value for name, value in variables.items() if isinstance(value, dict)}
    if "mpc" in structs:
        return Case(_flattened(structs["mpc"]))
    cases = [struct for struct in structs.values() if "bus" in struct]
    if "bus" in variables or not cases:
        # As in loadcase, tables that stand alone are version 1.
        return Case({"version": "1"} | _flattened(variables))
    if len(cases) > 1:
        raise InputError("the .mat file holds several cases; name the right one mpc")
    return Case(_flattened(cases[0]))


def _flattened(struct: Struct) -> dict[str, Value]:
    fields: dict[str, Value] = {}
    for name, value in struct.items():
        if isinstance(value, dict):
            fields |= {f"{name}.{k}": None if isinstance(v, dict) else v for k, v in value.items()}
        else:
            fields[name] = value
    return fields
