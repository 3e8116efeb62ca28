"""What Linux's scheduler knows of a process's threads."""

import contextlib
from dataclasses import dataclass
from pathlib import Path


@dataclass
class Times:
    """Seconds so far."""

    running: float
    waiting_for_a_core: float


def times(thread: Path) -> Times:
    running, waiting, _ = (thread / "schedstat").read_text().split()
    return Times(int(running) / 1e9, int(waiting) / 1e9)


def threads(process: int) -> list[Path]:
    with contextlib.suppress(OSError):
        return list(Path(f"/proc/{process}/task").iterdir())
    return []


def cpu_seconds(processes: list[int]) -> dict[Path, float]:
    seconds = {}
    for process in processes:
        for thread in threads(process):
            with contextlib.suppress(OSError):
                seconds[thread] = times(thread).running
    return seconds


def growth(before: dict[Path, float], after: dict[Path, float]) -> float:
    return sum(seconds - before.get(thread, 0) for thread, seconds in after.items())


def is_runnable(thread: Path) -> bool:
    """On a busy machine a thread can have work, and yet get no CPU time for a while."""
    with contextlib.suppress(OSError):
        return (thread / "stat").read_text().rpartition(")")[2].split()[0] == "R"
    return False
