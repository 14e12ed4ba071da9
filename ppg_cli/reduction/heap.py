"""A max-heap in an array, for kernels. The caller keeps its size."""

from __future__ import annotations

from ppg_cli.runtime.kernels import Longs, subroutine


@subroutine
def push(heap: Longs, size: int, item: int) -> None:
    """Add an item to a max-heap of `size` items."""
    while size and heap[(size - 1) >> 1] < item:
        heap[size] = heap[(size - 1) >> 1]
        size = (size - 1) >> 1
    heap[size] = item


@subroutine
def pop(heap: Longs, size: int) -> int:
    """Take the greatest item from a max-heap of `size` items."""
    top, last, hole = heap[0], heap[size - 1], 0
    while 2 * hole + 2 < size:
        child = 2 * hole + 1 + (heap[2 * hole + 2] > heap[2 * hole + 1])
        if heap[child] <= last:
            break
        heap[hole], hole = heap[child], child
    heap[hole] = last
    return top
