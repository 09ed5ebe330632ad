"""Work through large arrays a block at a time, so that memory never grows as n × m."""

import os
from collections.abc import Iterator

BLOCK = 2**16  # Numbers handled at once: few enough to stay in the processor's cache.


def blocks(count: int, width: int = 1) -> Iterator[slice]:
    """Slices of `count` rows, each of about BLOCK numbers when a row holds `width`."""
    step = max(1, BLOCK // max(1, width))
    return (slice(start, start + step) for start in range(0, count, step))


def usable_cores() -> int:
    """How many threads may share the blocks: the cores at hand, within OMP_NUM_THREADS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(cores or 1, int(limit)) if limit.isdigit() and int(limit) else cores or 1
