"""Make the runner that a call's options ask for."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ..core.options import Options
from ..core.study import Study
from .checkpoints import Checkpoints
from .cluster import connect, require_this_release
from .progress import reporter
from .runner import Runner
from .threads import library_threads


@contextmanager
def runner_for(study: Study, options: Options) -> Iterator[Runner]:
    if options.device not in ("auto", "cpu") and options.client is None:
        from .devices import resolve_device

        resolve_device(options.device)  # an absent device is refused before any work
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())  # tasks may add filters; these are undone
        client = options.client
        if isinstance(client, str):
            client = stack.enter_context(connect(client))
        if client is not None:
            require_this_release(client)
        checkpoints = None if options.checkpoint is None else Checkpoints(options.checkpoint)
        runner = Runner(reporter(options.progress), client, checkpoints)
        if options.device == "mps":  # it crashes when threads share it
            runner.threads = 1
        stack.enter_context(library_threads(runner.threads))
        yield runner
