"""Running a task at every point of a sweep."""

import contextlib
import queue
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError, Future
from dataclasses import dataclass
from typing import TypeAlias

from spheretrans._util.errors import ComputationError, InputError
from spheretrans._util.types import Progress, silent
from spheretrans.config import build
from spheretrans.io.results import Store
from spheretrans.model import DiscreteProblem
from spheretrans.sweep import _cluster, _workers
from spheretrans.sweep._plan import Group, Plan, Point, Problems
from spheretrans.sweep._workers import GLANCE, Outcome, Task, failure

Finished: TypeAlias = Iterator[tuple[Point, Outcome]]

# Points under way for each that the workers can take. With fewer they would idle while a result is
# written; with more, results could pile up in memory.
_BACKLOG = 2


@dataclass(frozen=True)
class Resources:
    """Where a sweep runs, keeps its finished points, and reports."""

    workers: int | None = None
    scheduler: str | None = None
    store: Store | None = None
    progress: Progress = silent


@dataclass(frozen=True)
class _Job:
    """A point to compute, with its key in the store."""

    point: Point
    key: str
    problem: DiscreteProblem


class Engine:
    """Computes the points of one plan.

    A group's problem is built only when a worker is free for it. So an ensemble holds the winds of
    a few members at a time, however many it has.

    Parameters
    ----------
    see_problem
        Is told of each group's problem, before any outcome of that group.
    """

    def __init__(
        self,
        plan: Plan,
        task: Task,
        resources: Resources,
        see_problem: Callable[[Group, DiscreteProblem], None],
    ) -> None:
        self._plan = plan
        self._task = task
        self._resources = resources
        self._see_problem = see_problem
        self._problems = Problems(plan, resources.progress)
        self._exits = contextlib.ExitStack()
        self._workers: _workers.Workers | None = None
        self._pending: dict[Future[Outcome], _Job] = {}
        self._done: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
        self._unbuilt: list[tuple[Group, InputError]] = []
        self._total = len(plan.points)
        self._finished = 0
        self._reused = 0

    def outcomes(self) -> Finished:
        """Each point as it finishes, or fails, or is found in the store."""
        store = self._resources.store
        stored = store.count() if store else 0
        with self._exits:
            for group in self._plan.groups:
                yield from self._await_room(1)
                missing = yield from self._examine(group)
                if group is self._plan.groups[-1]:
                    self._tell_of_unbuilt()
                    self._tell_of_store(stored)
                while missing:
                    yield from self._await_room(_BACKLOG)
                    self._submit(missing.popleft())
            while self._pending:
                yield from self._collect()

    def _await_room(self, backlog: int) -> Finished:
        """Collect points until fewer are under way than so many times the workers' capacity."""
        while self._workers and len(self._pending) >= backlog * self._workers.capacity():
            yield from self._collect()

    def _examine(self, group: Group) -> Generator[tuple[Point, Outcome], None, deque[_Job]]:
        """Yield the points whose outcome is known at once, and return the others."""
        missing: deque[_Job] = deque()
        try:
            problem = self._problems.build(group)
        except InputError as error:
            self._unbuilt.append((group, InputError(str(error))))  # which holds no arrays
            self._finished += len(group.points)
            yield from ((point, failure(error)) for point in group.points)
            return missing
        self._see_problem(group, problem)
        fingerprint = problem.fingerprint()
        for point in group.points:
            outcome = self._refusal(point, problem)
            key = point.config.key(fingerprint)
            outcome = outcome or self._stored(key)
            if outcome:
                self._finished += 1
                yield point, outcome
            else:
                missing.append(_Job(point, key, problem))
        return missing

    def _submit(self, job: _Job) -> None:
        future = self._open().submit(self._task, job.problem, job.point.config)
        self._pending[future] = job
        future.add_done_callback(self._done.put)
        self._resources.progress("Points", self._finished, self._total)

    def _refusal(self, point: Point, problem: DiscreteProblem) -> Outcome | None:
        """Why the point's method cannot be used on the problem, if it cannot."""
        try:
            point.config.choose_integrator(problem.flow.may_be_exact)
            build.require_memory(point.config, problem.domain.count)
        except InputError as error:
            if not self._plan.axes:
                raise
            return failure(error)
        return None

    def _stored(self, key: str) -> Outcome | None:
        store = self._resources.store
        outcome = store.load(key) if store else None
        if outcome:
            self._reused += 1
        return outcome

    def _open(self) -> _workers.Workers:
        """The workers, which a sweep that is wholly in the store never needs."""
        resources = self._resources
        if self._workers is None:
            if resources.scheduler:
                opening = _cluster.cluster(resources.scheduler, resources.progress)
            else:
                bytes_each = max(point.peak_bytes for point in self._plan.points)
                tasks = self._total - self._finished
                dense = any(build.method(point.config).dense for point in self._plan.points)
                opening = _workers.local(resources.workers, tasks, bytes_each, dense)
            self._workers = self._exits.enter_context(opening)
        return self._workers

    def _collect(self) -> Finished:
        """The next point to finish, if one does so soon."""
        try:
            future = self._done.get(timeout=GLANCE)
        except queue.Empty:
            return
        job = self._pending.pop(future)
        outcome = self._outcome(future)
        if self._resources.store and outcome["status"] == "ok":
            self._resources.store.save(job.key, outcome)
        self._finished += 1
        self._resources.progress("Points", self._finished, self._total)
        yield job.point, outcome

    def _outcome(self, future: Future[Outcome]) -> Outcome:
        try:
            return self._open().outcome(future)
        except CancelledError:
            raise ComputationError(
                "The scheduler was lost. Finished points are kept: run the same command again."
            ) from None
        except Exception as error:  # whatever stops one point, even the death of its workers
            if isinstance(error, _cluster.OtherRelease) or not self._plan.axes:
                raise
            return failure(error)

    def _tell_of_unbuilt(self) -> None:
        """Warn of each problem that could not be built. If none could, the input is at fault."""
        plan = self._plan
        if len(self._unbuilt) == len(plan.groups) and "count" not in plan.sizes:
            raise self._unbuilt[0][1]
        for group, error in self._unbuilt:
            places = [place for point in group.points for place in point.places]
            words = [
                f"{axis.dimension} = {axis.labels[indices[0]]}"
                for axis, indices in zip(plan.axes, zip(*places, strict=True), strict=True)
                if len(set(indices)) == 1
            ]
            warnings.warn(f"Skipping {', '.join(words)}. {error}", stacklevel=2)

    def _tell_of_store(self, stored: int) -> None:
        if self._reused:
            self._resources.progress(f"Reusing {self._reused} finished points", 1, 1)
        if stored > self._reused:
            self._resources.progress(
                f"Not reusing {stored - self._reused} saved points, which are damaged or come from "
                "other settings, input files or releases",
                1,
                1,
            )
