"""A network from a file in any format."""

import re
from typing import Any, NamedTuple

from gridprice.formats.matpower.case import Case
from gridprice.formats.matpower.elements import network_of
from gridprice.formats.matpower.script import read_script
from gridprice.formats.text import decode, parse_json, unpack
from gridprice.model.faults import InputError, member, parse
from gridprice.model.network import Network

# A list, too, so that the model can say that it wants an object.
_JSON = re.compile(r"\s*+(\{|\[\s*+[\[\]{\"\d])")


class NetworkFile(NamedTuple):
    network: Network
    warnings: tuple[str, ...]


def read_network(data: bytes) -> NetworkFile:
    """Read native JSON, or a MATPOWER .m or .mat file; any of them may be gzipped."""
    content = read_content(data)
    if isinstance(content, Case):
        return from_case(content)
    if member(content, "network") is not None:
        raise InputError('this is a market; the network is what stands under its "network" key')
    return NetworkFile(parse(Network, content), ())


def read_content(data: bytes) -> Case | Any:
    """A MATPOWER case, or else decoded JSON."""
    data = unpack(data)
    decoded = decode(data)
    return parse_json(decoded) if _JSON.match(decoded.text) else read_script(decoded)


def from_case(case: Case) -> NetworkFile:
    network, warnings = network_of(case)
    return NetworkFile(network, warnings)
