"""What a node asks of the garbage collector and of glibc's allocator."""

import ctypes
import gc

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # as mallopt numbers them
_REUSED = 32 << 20  # bytes: the most that glibc allows


def settle_memory() -> None:
    """Call before the first command. A full collection over all that start-up has made would take many periods.

    And start-up leaves much behind, which glibc keeps unless asked.
    """
    gc.unfreeze()
    gc.collect()
    gc.freeze()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def reuse_large_blocks() -> None:
    """rclpy copies a cloud several times while it holds up the ticks, which into new pages takes far longer."""
    if set_option := getattr(ctypes.CDLL(None), "mallopt", None):
        set_option(_MMAP_THRESHOLD, _REUSED)
        set_option(_TRIM_THRESHOLD, _REUSED)
