"""The process's own memory."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any


def resident_bytes() -> int | None:
    try:
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:
        return None


def release_free_memory() -> None:
    """glibc keeps freed pages inside its heap, which otherwise creeps up over the months."""
    with suppress(ImportError, OSError, AttributeError):
        _c_library().malloc_trim(0)


@cache
def _c_library() -> Any:
    import ctypes

    return ctypes.CDLL(None)
