"""The time and memory that one interval may use."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Budget:
    """Solvers stop themselves at `seconds`. A relaxation estimated past either is skipped."""

    seconds: float = 900.0
    memory_mb: float = 8192.0
