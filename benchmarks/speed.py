"""gridprice against MATPOWER, PYPOWER, pandapower and a dense SDP, interleaved in one run.

Usage: python -m benchmarks.speed [--rounds N] [--quick]
"""

import argparse
import math
import statistics
import time
from collections import defaultdict
from collections.abc import Iterable

from benchmarks.cases import case_path
from benchmarks.contenders import Sample, measure, missing
from gridprice import clear, read_market

PEERS = ("MATPOWER", "PYPOWER", "pandapower")
PEGASE = ("pglib_case1354_pegase", "pglib_case2869_pegase")
GROWTH = (*PEGASE, "pglib_case6515_rte", "pglib_case9241_pegase", "pglib_case10000_goc")
# (slower, faster)
RATIOS = (
    *((peer, "gridprice AC") for peer in PEERS),
    ("gridprice SDP", "MATPOWER"),
    ("dense SDP", "gridprice SDP"),
    ("cold interval", "warm interval"),
)


def plan(quick: bool) -> dict[str, list[str]]:
    """The contenders on each case."""
    intervals = ["cold interval", "warm interval"]
    if quick:
        return {
            "pglib_case30_ieee": ["gridprice AC", "gridprice SDP", "dense SDP", *PEERS, *intervals]
        }
    cases = {"pglib_case118_ieee": ["gridprice SDP", "dense SDP", *intervals]}
    cases |= {name: ["gridprice AC", "gridprice SOCP"] for name in GROWTH}
    for name in PEGASE:
        cases[name] += [*PEERS, "gridprice SDP", *intervals]
    return cases


def compare(name: str, contenders: Iterable[str], rounds: int) -> None:
    print(f"\n{name}")
    present = []
    for contender in contenders:
        if absent := missing(contender):
            print(f"  {contender} is skipped: {absent} is not installed")
        else:
            present.append(contender)
    samples: dict[str, list[Sample]] = defaultdict(list)
    for _ in range(rounds):
        for contender in present:
            samples[contender].append(measure(contender, name))
    median = {c: statistics.median(s.seconds for s in samples[c]) for c in present}
    for contender, runs in samples.items():
        cost = "" if math.isnan(runs[0].cost) else f"{runs[0].cost:,.2f} $/h"
        doubt = "" if all(run.converged for run in runs) else "  reports no convergence"
        peak = max(run.peak_mb for run in runs)
        print(f"  {contender:15} {median[contender]:8.3f} s {peak:6.0f} MB {cost:>18}{doubt}")
    for slower, faster in RATIOS:
        if slower in median and faster in median:
            print(f"  {slower} / {faster} = {median[slower] / median[faster]:.1f}", flush=True)


def overhead(name: str, rounds: int) -> None:
    """The share of a job, from the file's bytes to the result's, that is not the AC solve."""
    data, parts = case_path(name).read_bytes(), defaultdict(list)
    for _ in range(rounds):
        began = time.perf_counter()
        market = read_market(data, schemes=["ac"]).market
        read = time.perf_counter()
        result = clear(market)
        cleared = time.perf_counter()
        result.model_dump_json()
        ended, stages = time.perf_counter(), result.provenance.seconds
        parts["reading and validating"].append(read - began)
        parts["per-unit arrays"].append(stages["prepare"])
        parts["AC solve"].append(stages["ac"])
        parts["audit"].append(cleared - read - stages["prepare"] - stages["ac"])
        parts["serialising"].append(ended - cleared)
        del market, result
    median = {part: statistics.median(seconds) for part, seconds in parts.items()}
    print(f"\n{name}, from file to result document")
    for part, seconds in median.items():
        print(f"  {part:24} {seconds:7.3f} s {seconds / sum(median.values()):6.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    args = parser.parse_args()
    rounds = 1 if args.quick else args.rounds
    print(f"Medians of {rounds}, and peak memory of the whole process.")
    for name, contenders in plan(args.quick).items():
        compare(name, contenders, rounds)
    overhead("pglib_case118_ieee" if args.quick else "pglib_case9241_pegase", rounds)


if __name__ == "__main__":
    main()
