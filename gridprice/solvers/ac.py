"""The AC dispatch: a local optimum from one start.

Few flow and angle limits ever bind, and each one that Ipopt carries slows every iteration. So a
rough solve without them shows which to watch, and any other that ends up violated is added. The
answer meets every limit, and those left out have multipliers of zero.
"""

from typing import NamedTuple

import numpy as np

from gridprice.grid.arrays import Mask
from gridprice.grid.grid import Grid
from gridprice.grid.physics import headroom
from gridprice.grid.solution import Point
from gridprice.solvers.ac_model import AcModel
from gridprice.solvers.ipopt import Ipopt, Iterate
from gridprice.solvers.log import Settings, SolverLog

_WATCHED_HEADROOM = 0.3
_ROUNDS = 4
# With fewer limits than this, a second model costs more to build than it saves.
_FEW_LIMITS = 1000

_ROUGH: Settings = {"tol": 1e-2, "constr_viol_tol": 1e-1, "compl_inf_tol": 1e-1, "max_iter": 100}
STAY_NEAR: Settings = {"mu_init": 1e-5, "bound_push": 1e-6, "bound_frac": 1e-6}
"""For a start that is close to a solution already."""


def _resumed(barrier: float, push: float) -> Settings:
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
    return {
        "warm_start_init_point": "yes",
        "mu_init": barrier,
        **{f"warm_start_{name}": push for name in pushes},
    }


_AFTER_ROUGH = _resumed(1e-2, 1e-2)
_AFTER_VIOLATION = _resumed(1e-3, 1e-3)
_NEXT_INTERVAL = _resumed(1e-6, 1e-6)


class Attempt(NamedTuple):
    name: str
    start: Point | Iterate
    settings: Settings = {}  # noqa: RUF012
    screened: bool = True
    """Leave out the limits that are far from binding."""


def solve_ac(grid: Grid, attempt: Attempt, ipopt: Ipopt, log: SolverLog) -> Iterate:
    start, limits = attempt.start, grid.limits
    resumed: Settings = {}
    if isinstance(start, Iterate):
        watched, resumed = start.model.watched, _NEXT_INTERVAL
    elif attempt.screened and (~limits.is_voltage).sum() > _FEW_LIMITS:
        start = ipopt.run(
            AcModel(grid, limits.is_voltage), start, {**attempt.settings, **_ROUGH}, log
        )
        if not start.converged:
            return start
        watched, resumed = _near(grid, start), _AFTER_ROUGH
    else:
        watched = np.ones(limits.size, bool)
    for rounds_left in reversed(range(_ROUNDS + 1)):
        start = ipopt.run(AcModel(grid, watched), start, {**attempt.settings, **resumed}, log)
        if not start.converged or not (headroom(grid, start.solution.flows)[~watched] < 0).any():
            break
        watched, resumed = watched | _near(grid, start) | (rounds_left == 1), _AFTER_VIOLATION
    assert isinstance(start, Iterate)
    return start


def _near(grid: Grid, iterate: Iterate) -> Mask:
    return (headroom(grid, iterate.solution.flows) < _WATCHED_HEADROOM) | grid.limits.is_voltage
