"""How much memory this process may have, and giving back what it has done with."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import math
import os
from pathlib import Path


@functools.cache
def memory_size() -> float:
    """In bytes: the machine's, or less in a container or a cluster's job. Infinite where the system does not say."""
    sizes = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        group = Path(Path("/proc/self/cgroup").read_text().rpartition("::/")[2].strip())
        for level in (group, *group.parents):
            with contextlib.suppress(ValueError, OSError):
                sizes.append(int(Path("/sys/fs/cgroup", level, "memory.max").read_text()))
    return min(size for size in sizes if size > 0)


def release_freed_memory() -> None:
    """The GNU C library keeps freed memory that lies between what is still in use, so a long run would grow."""
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
