"""Run independent tasks on threads or on a Dask cluster, with the same results."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import closing
from typing import Any, TypeVar

from .checkpoints import Checkpoints, finished, save
from .cluster import on_cluster, worker_limits
from .progress import Progress, compiling, silent
from .threads import hold_this_thread, library_threads, thread_count

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Output = TypeVar("Output")
Finished = Iterator[dict[int, Any]]

_POLL_SECONDS = 0.2
_this_thread = threading.local()


def stop_if_asked() -> None:
    """Called inside long tasks, so that an interrupt need not wait for them to end."""
    stop = getattr(_this_thread, "stop", None)
    if stop is not None and stop.is_set():
        raise futures.CancelledError


def _start_thread(stop: threading.Event, share: int) -> None:
    _this_thread.stop = stop
    hold_this_thread(share)


class Runner:
    """Tasks carry their own seeds and share no state, so where they run changes nothing."""

    def __init__(
        self,
        progress: Progress = silent,
        client: Any = None,
        checkpoints: Checkpoints | None = None,
    ) -> None:
        self.progress = progress
        self.client = client
        self.checkpoints = checkpoints
        self.threads = thread_count()

    def map(
        self,
        stage: str,
        task: Callable[[Shared, Item], Output],
        shared: Shared,
        items: Sequence[Item],
        keep: bool = True,
    ) -> list[Output]:
        """`task(shared, item)` for each item. `keep` is for outputs worth a checkpoint.

        An output must follow from these three alone, which are its checkpoint's key.
        """
        paths = self.checkpoints.paths(task, shared, items) if keep and self.checkpoints else []
        outputs = finished(paths)
        waiting = {i: item for i, item in enumerate(items) if i not in outputs}
        self.progress(stage, len(outputs), len(items))
        compiling.clear()
        if self.client is None:
            batches = self._on_threads(task, shared, waiting)
        else:
            batches = on_cluster(self.client, task, shared, waiting, _POLL_SECONDS)
        with closing(batches):  # type: ignore[type-var]
            for batch in batches:
                for number, output in batch.items():
                    outputs[number] = output
                    if paths:
                        save(paths[number], output)
                remark = " (compiling for the first run)" if compiling.is_set() else ""
                self.progress(stage + remark, len(outputs), len(items))
        return [outputs[number] for number in range(len(items))]

    def workers(self) -> set[tuple[int, int]]:
        """The memory limits and thread counts of the cluster's workers, where they are known."""
        return set() if self.client is None else worker_limits(self.client)

    def _on_threads(self, task: Callable, shared: Any, waiting: dict[int, Any]) -> Finished:
        stop = threading.Event()
        workers = max(1, min(self.threads, len(waiting)))
        share = max(1, self.threads // workers)
        pool = futures.ThreadPoolExecutor(
            workers, initializer=_start_thread, initargs=(stop, share)
        )
        with library_threads(share):
            try:
                running = {pool.submit(task, shared, item): i for i, item in waiting.items()}
                while running:
                    done, _ = futures.wait(running, _POLL_SECONDS, futures.FIRST_COMPLETED)
                    yield {running.pop(future): future.result() for future in done}
            finally:
                stop.set()
                pool.shutdown(cancel_futures=True)
