"""Tasks on a Dask cluster.

Each thread of a Dask worker hands its video to a process of its own, as a local job does. A video
that crashes its decoder then takes down neither the Dask worker nor the videos beside it.
"""

import logging
import os
import time
from concurrent.futures import CancelledError, Future
from contextlib import suppress

from pelstream._base.checks import must_be
from pelstream._base.errors import PelstreamError, import_extra
from pelstream._batch.outcome import Outcome
from pelstream._batch.process_pool import ProcessPool
from pelstream._batch.task import Task
from pelstream._sources.address import shown_name

logger = logging.getLogger(__name__)

_RECOUNT_SECONDS = 2.0  # how soon workers that join are given work

_pools: dict[str, ProcessPool] = {}  # on a Dask worker, by batch


def pelstream_video(batch: str, task: Task) -> Outcome:
    """Runs on a Dask worker, whose dashboard shows this name."""
    return _pools.setdefault(batch, ProcessPool()).run(task)


def _shut_down(batch: str) -> None:
    # The pool stays, to turn away a task that was already on its way.
    _pools.setdefault(batch, ProcessPool()).shut_down()


class ClusterRunner:
    def __init__(self, address: str, jobs: int | None) -> None:
        self._dask = import_extra("distributed", "a scheduler", "dask[distributed]")
        self._name = shown_name(address)
        self._jobs = jobs
        self._batch = os.urandom(8).hex()
        try:
            self._client = self._dask.Client(address, set_as_default=False)
        except OSError as error:
            raise PelstreamError(
                f"{self._name}: no Dask scheduler answers; start one with: dask scheduler"
            ) from error
        except ValueError as error:
            allowed = "an address such as tcp://127.0.0.1:8786"
            raise must_be("scheduler", allowed, self._name) from error
        self._executor = self._client.get_executor(pure=False)
        self._threads: int | None = None
        self._counted = time.monotonic() - _RECOUNT_SECONDS

    def room(self) -> int:
        """How many tasks to keep submitted: one running for each thread, and one waiting."""
        if time.monotonic() - self._counted >= _RECOUNT_SECONDS:
            self._count_threads()
        return self._jobs or 2 * (self._threads or 1)

    def submit(self, task: Task) -> Future[Outcome]:
        self._check_connected()
        future: Future[Outcome] = self._executor.submit(pelstream_video, self._batch, task)
        return future

    def outcome(self, task: Task, future: Future[Outcome]) -> Outcome:
        try:
            return future.result()
        except self._dask.KilledWorker as error:
            task.discard_drafts()
            return task.failed(f"its Dask worker died {error.allowed_failures + 1} times")
        except CancelledError as error:
            raise self._lost() from error
        except Exception as error:  # a video's own faults come back as outcomes
            raise PelstreamError(
                f"{self._name}: the cluster cannot run pelstream ({error!r}); install the same "
                "version on the scheduler and on every worker"
            ) from error

    def close(self) -> None:
        with self._client, suppress(OSError, CancelledError):
            if self._client.status == "running":
                self._executor.shutdown(wait=False)
                self._client.run(_shut_down, self._batch, on_error="ignore")

    def _count_threads(self) -> None:
        self._check_connected()
        try:
            threads = sum(self._client.nthreads().values())
        except OSError as error:
            raise self._lost() from error
        if not threads and self._threads != 0:
            logger.warning("waiting for workers; start them with: dask worker %s", self._name)
        self._threads, self._counted = threads, time.monotonic()

    def _check_connected(self) -> None:
        if self._client.status != "running":
            raise self._lost()

    def _lost(self) -> PelstreamError:
        return PelstreamError(f"{self._name}: lost the scheduler; run this again to resume")
