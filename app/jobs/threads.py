"""Computing beside the thread that reads and writes the store."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Batch = TypeVar("Batch")
Result = TypeVar("Result")

# One batch's Python then runs beside the other's kernels.
_AT_ONCE = 2


def computed_ahead(
    compute: Callable[[Batch], Result], batches: Iterable[Batch]
) -> Iterator[tuple[Batch, Result]]:
    """Each batch with its result, in order. Only `compute` leaves the caller's thread."""
    under_way: deque[tuple[Batch, Future[Result]]] = deque()

    def oldest() -> tuple[Batch, Result]:
        batch, result = under_way.popleft()
        return batch, result.result()

    with ThreadPoolExecutor(_AT_ONCE) as pool:
        for batch in batches:
            under_way.append((batch, pool.submit(compute, batch)))
            if len(under_way) == _AT_ONCE:
                yield oldest()
        while under_way:
            yield oldest()
