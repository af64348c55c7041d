"""Working arrays that are reused between evaluations, one set to a thread."""

import math
import threading
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_CACHE_LINE = 64
_KEPT_BYTES = 32_000_000  # larger arrays go back to the system after each use

_kept = threading.local()


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = float) -> NDArray[Any]:
    """Return zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def scratch(purpose: str, shape: tuple[int, ...], dtype: DTypeLike = float) -> NDArray[Any]:
    """Return an aligned array of any content, valid until this thread asks for ``purpose`` again.

    Fresh memory costs a page fault every 4 kB, which is as dear as the kernel that fills it.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size > _KEPT_BYTES:
        return aligned_zeros(shape, dtype)
    buffers = vars(_kept)
    if purpose not in buffers or len(buffers[purpose]) < size:
        buffers[purpose] = aligned_zeros((size,), np.uint8)
    return np.ndarray(shape, dtype, buffers[purpose])
