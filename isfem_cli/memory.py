"""Give back the memory of meshes and factors that are no longer used.

They sit in reference cycles, which only Python's collector frees. It counts objects and not bytes, so left to itself
it lets gigabytes pile up in a few arrays.
"""

import gc
import mmap
import sys
from pathlib import Path

# For a worker's environment. Else loky takes a mesh and its factor for a leak, and replaces the worker that holds them.
KEEP_WORKERS = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}

_GROWTH = 150_000_000  # bytes; filling so many takes much longer than a collection
_lowest = sys.maxsize  # the process's least size since the last collection


def collect_if_grown() -> None:
    global _lowest
    if _size() > _lowest + _GROWTH:
        gc.collect()
        _lowest = _size()
    else:
        _lowest = min(_lowest, _size())


def _size() -> int:
    """All that is reserved, which is what a batch system caps. A sparse factor reserves several times what it fills."""
    if sys.platform == "linux":
        return int(Path("/proc/self/statm").read_bytes().split()[0]) * mmap.PAGESIZE
    import psutil  # slow import

    return psutil.Process().memory_info().vms
