"""Reports of how much of a job is done."""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import TypeAlias

# Is called now and then with the share of the work that is done.
Progress: TypeAlias = Callable[[float], None]


def unwatched(share: float) -> None:
    """For work whose progress nobody follows."""


def shared_out(progress: Progress, costs: Sequence[float]) -> list[Progress]:
    """One for each of a job's parts, which take these times in turn."""
    ends = [0, *accumulate(costs)]

    def part(start: float, end: float) -> Progress:
        return lambda share: progress(min(end, start + share * (end - start)) if share < 1 else end)

    return [part(start / ends[-1], end / ends[-1]) for start, end in pairwise(ends)]
