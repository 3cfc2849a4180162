"""Runs independent tasks through joblib, on this machine or on a Dask cluster."""

import contextlib
import logging
import signal
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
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


@dataclass(frozen=True)
class Workers:
    """`jobs` local processes (-1 for one a core), or the cluster at `scheduler`."""

    jobs: int = -1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs == 0:
            raise IctalError("--jobs 0 would do nothing. Give 1 or more, or -1 for every core.")

    def map(
        self, description: str, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]
    ) -> list[Result]:
        """Call `function` with each tuple of arguments, and return the results in order."""
        logger.info("%s (%d)", description, len(tasks))
        results = []
        with self._backend(), progress(description, len(tasks)) as advance:
            run = joblib.Parallel(return_as="generator")
            pending = run(joblib.delayed(function)(*arguments) for arguments in tasks)
            try:
                for result in pending:
                    results.append(result)
                    advance(1)
            finally:
                with warnings.catch_warnings():  # joblib would remark on the cancelled tasks
                    warnings.simplefilter("ignore")
                    pending.close()
        return results

    @contextlib.contextmanager
    def _backend(self) -> Iterator[None]:
        if self.scheduler is None:
            with joblib.parallel_config("loky", n_jobs=self.jobs, initializer=_prepare_worker):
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
