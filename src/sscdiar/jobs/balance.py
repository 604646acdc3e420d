"""Sharing recordings among jobs."""

import heapq
from collections.abc import Mapping


def balance(durations: Mapping[str, float], jobs: int) -> list[list[str]]:
    """At most `jobs` sorted lists of ids, none empty, of similar total duration.

    The longest recording that is left goes to the job with the least work.
    """
    shares: list[list[str]] = [[] for _ in range(min(max(jobs, 1), len(durations)))]
    loads = [(0.0, 0, job) for job in range(len(shares))]
    for recording in sorted(durations, key=lambda name: (-durations[name], name)):
        load, size, job = loads[0]
        shares[job].append(recording)
        heapq.heapreplace(loads, (load + durations[recording], size + 1, job))
    return [sorted(share) for share in shares]
