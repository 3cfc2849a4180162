"""Runs independent tasks through joblib, on this machine or on a Dask cluster."""

import contextlib
import logging
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from multiprocessing import resource_tracker
from typing import Any, TypeVar

import joblib

from detector.errors import IctalError
from models.jobs.progress import progress

logger = logging.getLogger("ictal")
Result = TypeVar("Result")


def _prepare_worker() -> None:
    # Ctrl-C reaches the whole process group. The parent stops the workers, and reports once.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logger.setLevel(logging.ERROR)


def _cancel(pending: Generator[Any, None, None]) -> None:
    with warnings.catch_warnings():  # joblib would remark on the cancelled tasks
        warnings.simplefilter("ignore")
        pending.close()


@contextlib.contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends, and for good from the processes that it starts.

    A worker imports for a second before `_prepare_worker` runs, but it inherits a signal mask.
    """
    if sys.platform == "win32" or threading.current_thread() is not threading.main_thread():
        yield
        return
    resource_tracker.ensure_running()  # it would lift the mask as it starts
    came: list[int] = []
    # The mask is this thread's alone, so a signal can still come by way of another.
    handlers = {
        number: signal.signal(number, lambda number, _: came.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for arrived in came:
            signal.raise_signal(arrived)


@contextlib.contextmanager
def _quiet_abort() -> Iterator[None]:
    """Hide the traceback that loky prints at Ctrl-C.

    When its work is cancelled, loky's manager may look up a task that it has just dropped.
    """
    usual = threading.excepthook

    def hook(failure: threading.ExceptHookArgs) -> None:
        managing = failure.thread and failure.thread.name == "ExecutorManagerThread"
        if not (managing and failure.exc_type is KeyError):
            usual(failure)

    threading.excepthook = hook
    try:
        yield
    finally:
        threading.excepthook = usual


@dataclass(frozen=True)
class Workers:
    """Runs tasks on `jobs` local processes (-1 for one a core), or on the cluster `scheduler`."""

    jobs: int = -1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs == 0:
            raise IctalError("--jobs 0 would do nothing. Give 1 or more, or -1 for every core.")

    def map(
        self, description: str, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]
    ) -> list[Result]:
        """Call `function` with each tuple of arguments, and return the results in order."""
        results: list[Result] = []
        self.each(description, function, tasks, results.append)
        return results

    def each(
        self,
        description: str,
        function: Callable[..., Result],
        tasks: Sequence[tuple[Any, ...]],
        take: Callable[[Result], None],
    ) -> None:
        """Do as `map`, and hand each result to `take` as soon as its turn has come."""
        logger.info("%s (%d)", description, len(tasks))
        with self._backend(), progress(description, len(tasks)) as advance:
            run = joblib.Parallel(return_as="generator")
            with contextlib.ExitStack() as stack:
                with _interrupts_deferred():
                    pending = run(joblib.delayed(function)(*arguments) for arguments in tasks)
                    stack.callback(_cancel, pending)
                for result in pending:
                    take(result)
                    advance(1)

    @contextlib.contextmanager
    def _backend(self) -> Iterator[None]:
        if self.scheduler is None:
            # joblib replaces a worker that has grown, as one does in training. No work is lost.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs")
            with (
                _quiet_abort(),
                joblib.parallel_config("loky", n_jobs=self.jobs, initializer=_prepare_worker),
            ):
                yield
            return
        try:
            from distributed import Client
        except ImportError:
            raise IctalError(
                "--scheduler needs Dask. Install Ictal with its 'dask' extra."
            ) from None
        try:
            client = Client(self.scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise IctalError(
                f"No Dask scheduler answers at {self.scheduler}. Check the address, or start one "
                "with 'dask scheduler'."
            ) from error
        with client, joblib.parallel_config("dask", n_jobs=-1, client=client):
            yield
