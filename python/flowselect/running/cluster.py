"""Run tasks on a Dask cluster whose workers have this release."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from ..core import version
from ..errors import InputError

_MOST_SUBMITTED = 1000  # the scheduler holds each task's arguments until it ends


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('`client` needs Dask. Run: pip install "flowselect[dask]"') from None
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"`client`: no Dask scheduler answers at {address} ({error}). Start one, or leave "
            "`client` out to run here."
        ) from None


def require_this_release(client: Any) -> None:
    def release() -> str:  # a local function travels whole, so any worker can run it
        try:
            return __import__("flowselect").__version__
        except ImportError:
            return "none"

    for worker, theirs in client.run(release).items():
        _require_same(worker, theirs, version.__version__)


def worker_limits(client: Any) -> set[tuple[int, int]]:
    """The memory limits and thread counts of all the workers, where they are known."""
    # Some releases of Dask list five workers unless they are asked for all.
    asks = "n_workers" in inspect.signature(client.scheduler_info).parameters
    found = client.scheduler_info(**({"n_workers": -1} if asks else {}))["workers"].values()
    return {(each["memory_limit"], each["nthreads"]) for each in found if each["memory_limit"]}


def on_cluster(
    client: Any, task: Callable, shared: Any, waiting: dict[int, Any], poll_seconds: float
) -> Iterator[dict[int, Any]]:
    """The outputs that have come since the last poll, by number."""
    import distributed

    def submit(function: Callable, *arguments: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return client.submit(function, *arguments, pure=False)

    # Submitted, not scattered: the scheduler can then restore it when a worker dies.
    common, queue = submit(_Sealed.open, _Sealed(shared)), iter(waiting.items())
    running: dict[Any, int] = {}
    try:
        while True:
            for i, item in islice(queue, _MOST_SUBMITTED - len(running)):
                running[submit(_run_sealed, task, common, _Sealed(item), version.__version__)] = i
            if not running:
                break
            try:
                with client.as_current():
                    done = distributed.wait(list(running), poll_seconds, "FIRST_COMPLETED").done
            except distributed.TimeoutError:
                done = set()
            if any(future.status == "error" for future in done):
                require_this_release(client)  # one that joined late may not know the task
            yield {running.pop(future): future.result() for future in done}
    finally:
        client.cancel([*running, common])


class _Sealed:
    """Hides a value from Dask, which would search its tuples, lists and fields for tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def open(self) -> Any:
        return self.value


def _run_sealed(task: Callable, shared: Any, item: _Sealed, release: str) -> Any:
    _require_same("that joined during the run", version.__version__, release)
    return task(shared, item.open())


def _require_same(worker: str, theirs: str, ours: str) -> None:
    if theirs != ours:
        raise InputError(
            f"`client`: this is release {ours} of flowselect, and the worker {worker} has "
            f"{theirs}. Install the same version on every worker, and restart them."
        )
