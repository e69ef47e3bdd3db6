"""Time and memory of reading each format, per row, as files grow. Linear means level columns.

Usage: python -m benchmarks.reading [ROWS ...]
A row is a bus with its branch and its load, or one block of an offer.
"""

import argparse
import io
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

from openpyxl import Workbook
from scipy.io import savemat

from benchmarks.cases import feeder
from gridprice.formats.network import read_content, read_network, write_json, write_matpower
from gridprice.formats.sheets import read_sheet

BLOCKS_PER_OFFER = 10
REPEATS = 3

Sample = tuple[str, Callable[[bytes], object], bytes]


def network_files(buses: int) -> Iterator[Sample]:
    network = feeder(buses).network
    yield "json", read_network, write_json(network).data
    # Without mpc.gridprice, as a case from MATPOWER is.
    tables = write_matpower(network).data + b"mpc.gridprice = {};"
    script = write_matpower(read_network(tables).network).data
    yield "m", read_network, script
    fields, stream = read_content(script).fields, io.BytesIO()
    savemat(stream, {"mpc": {name: value for name, value in fields.items() if name != "name"}})
    yield "mat", read_network, stream.getvalue()


def offer_files(blocks: int) -> Iterator[Sample]:
    rows = [("resource", "mw", "price")]
    rows += [(f"g{n // BLOCKS_PER_OFFER}", 12.5, 20 + n / 4) for n in range(blocks)]
    read = partial(read_sheet, "offers")
    yield "csv", read, "\n".join(",".join(map(str, row)) for row in rows).encode()
    book, stream = Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(stream)
    yield "xlsx", read, stream.getvalue()


def seconds(read: Callable[[bytes], object], data: bytes) -> float:
    start = time.process_time()
    read(data)
    return time.process_time() - start


def peak_bytes(read: Callable[[bytes], object], data: bytes) -> int:
    """Python's and NumPy's allocations, in a run of its own since tracing is slow."""
    tracemalloc.start()
    read(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", type=int, nargs="*", default=[1_000, 10_000, 100_000])
    print("| Format | Rows | File, MB | CPU, s | Peak, MB | µs per row | kB per row |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for rows in parser.parse_args().rows:
        for name, read, data in (*network_files(rows), *offer_files(rows)):
            best, peak = min(seconds(read, data) for _ in range(REPEATS)), peak_bytes(read, data)
            print(
                f"| {name} | {rows:,} | {len(data) / 1e6:.2f} | {best:.3f} | {peak / 1e6:.1f} "
                f"| {best / rows * 1e6:.0f} | {peak / rows / 1e3:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
