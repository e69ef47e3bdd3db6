"""What the service adds to the engine: latency, scaling over workers, and polls under load.

Usage: python -m benchmarks.service [--quick]
It starts `gridprice serve` itself. Set GRIDPRICE_DATABASE_URL to measure on PostgreSQL.
"""

import argparse
import http.client
import math
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import Any

import httpx

from benchmarks.cases import case_path
from gridprice import clearing
from gridprice.client import Client
from gridprice.formats.market import read_market

POLLING_CLIENTS = 50
POLL_PAUSE_SECONDS = 0.25


def case(name: str) -> bytes:
    return case_path(f"pglib_{name}").read_bytes()


@contextmanager
def service(workers: int) -> Iterator[str]:
    """The URL of a service whose workers are all warm."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-P", "-m", "gridprice", "serve", "--port", "0"]
        command += ["--data-dir", folder, "--workers", str(workers)]
        env = os.environ | {"GRIDPRICE_LOG_LEVEL": "warning"}
        with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True) as process:
            try:
                found = process.stdout and re.search(r"http://[\d.:]+", process.stdout.readline())
                if not found:
                    sys.exit("the service did not start")
                url, warm = found[0], f'gridprice_workers{{role="solve"}} {workers}.0'
                deadline = time.monotonic() + 120
                while warm not in httpx.get(f"{url}/metrics", timeout=120, trust_env=False).text:
                    if time.monotonic() > deadline:
                        sys.exit("the workers did not start")
                    time.sleep(0.2)
                yield url
            finally:
                process.terminate()


def latency(url: str, rounds: int) -> tuple[float, float]:
    """Median seconds of the library call, and of submitting and fetching the result."""
    data = case("case14_ieee")
    market, library, served = read_market(data).market, [], []
    with httpx.Client(base_url=url, timeout=120, trust_env=False) as api:
        job = {"network_id": api.post("/v1/networks", content=data).json()["id"]}
        for _ in range(rounds + 2):
            start = time.perf_counter()
            clearing.run(market)
            middle = time.perf_counter()
            ended = api.post("/v1/jobs", json=job, headers={"Prefer": "wait=60"}).json()
            api.get(ended["links"]["result"]).raise_for_status()
            library.append(middle - start)
            served.append(time.perf_counter() - middle)
    return statistics.median(library[2:]), statistics.median(served[2:])


def day(client: Client, intervals: int) -> dict[str, Any]:
    scales = (0.9 - 0.1 * math.cos(2 * math.pi * n / 288) for n in range(intervals))
    return {
        "network_id": client.add_network(case("case118_ieee")).id,
        "defaults": {"interval": {"minutes": 5}},
        "items": [{"load_scale": scale} for scale in scales],
    }


def batch_rate(url: str, intervals: int) -> float:
    """Intervals a second, from submission to the last ending."""
    with Client(url) as client:
        body, start = day(client, intervals), time.perf_counter()
        batch = client.wait_batch(client.submit_batch(body).id)
        seconds = time.perf_counter() - start
    if batch.counts.succeeded != intervals:
        sys.exit(f"the batch ended with {batch.counts}")
    return intervals / seconds


def polls(url: str, seconds: float) -> tuple[list[float], int]:
    """Each answer's seconds, and the number of errors, while every worker solves."""
    with Client(url) as client:
        batch = client.submit_batch(day(client, 2016))
        jobs = httpx.get(url + batch.links["jobs"], trust_env=False).json()["items"]
        deadline = time.monotonic() + seconds

        def poll(number: int) -> list[float | None]:
            time.sleep(POLL_PAUSE_SECONDS * number / POLLING_CLIENTS)
            return list(_poll(url, jobs[number % len(jobs)]["links"]["self"], deadline))

        with ThreadPoolExecutor(POLLING_CLIENTS) as pool:
            answers = [a for answers in pool.map(poll, range(POLLING_CLIENTS)) for a in answers]
        if not client.cancel_batch(batch.id).counts.cancelled:
            sys.exit("the workers ran out of jobs before the polls ended")
    return [answer for answer in answers if answer is not None], answers.count(None)


def _poll(url: str, path: str, deadline: float) -> Iterator[float | None]:
    # The plainest client, so that it takes little of the processor from the service.
    with closing(http.client.HTTPConnection(url.removeprefix("http://"), timeout=30)) as connection:
        while time.monotonic() < deadline:
            start = time.perf_counter()
            try:
                connection.request("GET", path)
                response = connection.getresponse()
                response.read()
                yield time.perf_counter() - start if response.status == 200 else None
            except (OSError, http.client.HTTPException):
                connection.close()
                yield None
            time.sleep(POLL_PAUSE_SECONDS)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    rounds, intervals, seconds = (5, 6, 2.0) if parser.parse_args().quick else (50, 288, 20.0)
    with service(1) as url:
        library, served = latency(url, rounds)
        one = batch_rate(url, intervals)
    with service(2) as url:
        two = batch_rate(url, intervals)
        answers, errors = polls(url, seconds)
    cuts = statistics.quantiles(answers, n=100, method="inclusive")
    print("| Measure | Result | Target |\n|---|---|---|")
    print(
        f"| case14_ieee, submit to result, median of {rounds} | {1e3 * served:.0f} ms, which is "
        f"{1e3 * (served - library):.0f} ms over the library call | at most 100 ms over |"
    )
    print(
        f"| case118_ieee, {intervals} intervals | {one:.2f}/s on one worker and {two:.2f}/s on "
        f"two: {two / one:.2f}× | at least 1.6× |"
    )
    print(
        f"| {POLLING_CLIENTS} clients poll while both workers solve | {len(answers) / seconds:.0f}"
        f"/s, {errors} errors, median {1e3 * cuts[49]:.0f} ms, p99 {1e3 * cuts[98]:.0f} ms "
        "| no errors |"
    )
    return int(errors > 0)


if __name__ == "__main__":
    sys.exit(main())
