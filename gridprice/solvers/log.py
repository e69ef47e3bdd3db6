"""The clock and the record that all solves of one interval share."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from gridprice.model.result import SolverRun
from gridprice.model.scenario import SchemeName

Settings = Mapping[str, str | int | float | bool]


class OutOfTimeError(Exception):
    """The interval's time limit has passed."""


@dataclass
class SolverLog:
    deadline: float
    """On time.monotonic's clock."""
    runs: list[SolverRun] = field(default_factory=list)

    def seconds_left(self) -> float:
        """Raises OutOfTimeError if there are none."""
        if (left := self.deadline - time.monotonic()) <= 0:
            raise OutOfTimeError
        return left

    def record(
        self,
        scheme: SchemeName,
        solver: str,
        settings: Settings,
        outcome: str,
        iterations: int,
        began: float,
    ) -> None:
        self.runs.append(
            SolverRun(
                scheme=scheme,
                solver=solver,
                settings=dict(settings),
                outcome=outcome,
                iterations=iterations,
                seconds=time.monotonic() - began,
            )
        )
