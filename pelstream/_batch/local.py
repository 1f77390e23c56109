"""Tasks on this machine's own cores."""

from concurrent.futures import Future, ThreadPoolExecutor

from pelstream._base.cores import usable_cores
from pelstream._batch.outcome import Outcome
from pelstream._batch.process_pool import ProcessPool
from pelstream._batch.task import Task


class LocalRunner:
    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._pool = ProcessPool()
        self._threads = ThreadPoolExecutor(jobs, "pelstream-batch")

    def start_workers(self) -> None:
        """Have them load their libraries now, while a first task has only one of them at work."""
        self._pool.start(min(self._jobs, usable_cores()))

    def room(self) -> int:
        """How many tasks to keep submitted: one running for each job, and one waiting."""
        return 2 * self._jobs

    def submit(self, task: Task) -> Future[Outcome]:
        return self._threads.submit(self._pool.run, task)

    def outcome(self, task: Task, future: Future[Outcome]) -> Outcome:
        return future.result()

    def close(self) -> None:
        self._pool.shut_down()
        self._threads.shutdown(cancel_futures=True)
