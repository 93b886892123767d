"""The client's side of a Dask cluster. The workers' side is in `_remote`."""

import contextlib
import uuid
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from spheretrans._util.errors import InputError
from spheretrans._util.types import Progress
from spheretrans._version import __version__
from spheretrans.config import Config
from spheretrans.model import DiscreteProblem, GriddedFlow
from spheretrans.sweep import _remote
from spheretrans.sweep._workers import Outcome, Task, Workers

_PATIENCE = 4  # seconds for a scheduler to answer
_POINTS_PER_THREAD = 2  # one is computed while the next is on its way
_SENDERS = 4  # threads that read slices of a wind and send them


class OtherRelease(InputError):
    """A worker does not have this release. That stops the sweep, and not just one point."""

    def __init__(self, worker: str, release: str | None) -> None:
        has = f"spheretrans {release}" if release else "no spheretrans"
        super().__init__(
            f"The Dask worker {worker} has {has}, and this is {__version__}. Install {__version__} "
            "there and restart the worker, or stop it."
        )


@contextlib.contextmanager
def cluster(address: str, report: Progress) -> Iterator[Workers]:
    """The workers of a running Dask scheduler. They need this release, but none of our files."""
    with _connect(address) as client:
        if not client.nthreads():
            report("Waiting for a Dask worker", 0, 1)
            client.wait_for_workers(1)
            report("Waiting for a Dask worker", 1, 1)
        for found in client.run(_guarded(None), on_error="ignore").values():
            if found is not None:
                raise OtherRelease(*found)
        workers = _Cluster(client)
        try:
            yield workers
        finally:
            workers.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install spheretrans with its cluster extra, or `pip install "
            "distributed`."
        ) from None
    try:
        return Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError, AssertionError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None


class _Cluster:
    """Sends points to the workers, and slices of a wind to those that ask."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._executor = client.get_executor(pure=False)
        self._sweep = f"spheretrans-{uuid.uuid4().hex}"
        self._problem: DiscreteProblem | None = None
        self._problem_name = ""
        self._shared: Any = None
        # A wind lives as long as the engine holds a problem with it.
        self._winds: weakref.WeakValueDictionary[str, GriddedFlow] = weakref.WeakValueDictionary()
        self._senders = ThreadPoolExecutor(_SENDERS)
        client.subscribe_topic(self._sweep, self._hear)

    def capacity(self) -> int:
        try:
            threads = sum(self._client.nthreads().values())
        except Exception:  # the scheduler is lost, which the points under way will show
            threads = 0
        return max(1, _POINTS_PER_THREAD * threads)

    def submit(self, task: Task, problem: DiscreteProblem, config: Config) -> Future[Outcome]:
        if problem is not self._problem:
            self._share(problem, config)
        point = _remote.pack_point(task, config)
        call = _guarded("compute_point")
        return self._executor.submit(call, self._sweep, self._problem_name, self._shared, point)

    def outcome(self, future: Future[Any]) -> Outcome:
        found = future.result()
        if isinstance(found, tuple):
            raise OtherRelease(*found)
        return found

    def close(self) -> None:
        """Free the workers' memory, if they can still be reached."""
        self._senders.shutdown(wait=False, cancel_futures=True)
        with contextlib.suppress(Exception):
            self._client.run(_guarded("forget"), self._sweep, on_error="ignore")

    def _share(self, problem: DiscreteProblem, config: Config) -> None:
        """Send a problem once, for all the points that follow."""
        self._problem = problem
        self._problem_name = uuid.uuid4().hex
        if isinstance(problem.flow.forward, GriddedFlow):
            self._winds[self._problem_name] = problem.flow.forward
        # Unlike scattered data, the result of a task is made again if its worker dies.
        packed = _remote.pack_problem(problem, config)
        self._shared = self._client.submit(bytes, packed, pure=False)

    def _hear(self, event: tuple[float, dict[str, Any]]) -> None:
        """Runs in Dask's event loop, which must not wait for a file."""
        with contextlib.suppress(RuntimeError):  # the sweep is over
            self._senders.submit(self._send_slice, event[1])

    def _send_slice(self, request: dict[str, Any]) -> None:
        try:
            answer: Any = self._winds[request["problem"]].read(request["index"])
        except Exception as error:  # it fails the point, as it would on this machine
            answer = error
        asker = [request["address"]]
        self._client.run(_remote.deliver, request["ticket"], answer, workers=asker)


def _guarded(function: str | None) -> Callable[..., Any]:
    """A call of that function of `_remote`, if the worker has this release.

    Otherwise the call gives the worker's name and release. Being a nested function, it travels as
    code, so it runs whatever the worker has installed. For the same reason its arguments are plain.
    """
    ours = __version__

    def spheretrans(*arguments: Any, dask_worker: Any = None) -> Any:
        import importlib

        import distributed

        try:
            release = importlib.import_module("spheretrans").__version__
        except ImportError:
            release = None
        if release != ours:
            worker = dask_worker or distributed.get_worker()
            if worker.name == worker.address:
                return worker.address, release
            return f"{worker.name} at {worker.address}", release
        if function is None:
            return None
        return getattr(importlib.import_module("spheretrans.sweep._remote"), function)(*arguments)

    return spheretrans
