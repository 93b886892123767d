"""How a point travels to a Dask worker, and what the worker does with it.

A problem travels without the data of a user's wind. The worker reads that from the files if it sees
the same content at the same paths. Otherwise it asks the client for each slice as it goes. Either
way it holds one problem, and only the few slices that a run on one machine would.
"""

import io
import pickle
import queue
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array, silent
from spheretrans.config import Config, build
from spheretrans.model import DiscreteProblem, GriddedFlow
from spheretrans.sweep._workers import GLANCE, Outcome, Task

_lock = threading.Lock()
# One entry: for the name of a sweep, its last problem with that problem's name.
_latest: dict[str, tuple[str, DiscreteProblem]] = {}
_mailboxes: dict[str, queue.SimpleQueue[Any]] = {}  # for the slices that were asked for


def pack_problem(problem: DiscreteProblem, config: Config) -> bytes:
    """The problem of that config, with only the outline of a wind on a grid."""
    import cloudpickle  # it comes with Dask, and can send a user's own functions

    class Packer(cloudpickle.Pickler):
        def persistent_id(self, value: Any) -> dict[str, Any] | None:
            return value.variant() if isinstance(value, GriddedFlow) else None

    wind = problem.flow.forward
    outline = wind.outline() if isinstance(wind, GriddedFlow) else None
    file = io.BytesIO()
    with _in_transit():
        cloudpickle.dump((outline, _without_objects(config)), file)
        Packer(file).dump(problem)
    return file.getvalue()


def pack_point(task: Task, config: Config) -> bytes:
    """All else that a point needs."""
    import cloudpickle

    with _in_transit():
        return cloudpickle.dumps((task, _without_objects(config)))


def compute_point(sweep: str, name: str, problem: bytes, point: bytes) -> Outcome:
    """On a worker: the outcome of a point, whose problem has that name in that sweep."""
    with _in_transit():
        task, config = pickle.loads(point)
        unpacked = _unpacked(sweep, name, problem)
    return task(unpacked, config, silent)


def deliver(ticket: str, answer: Any) -> None:
    """On a worker: hand a slice to the point that waits for it."""
    mailbox = _mailboxes.get(ticket)
    if mailbox is not None:
        mailbox.put(answer)


def forget(sweep: str) -> None:
    """On a worker: let go of the last problem of a sweep that has ended."""
    _latest.pop(sweep, None)


@contextmanager
def _in_transit() -> Iterator[None]:
    """Say why a user's own kernel, flow or function does not reach a worker."""
    try:
        yield
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"An object from Python cannot be sent to the Dask workers: {error}. Let it hold no "
            "lock or open file, or leave out the scheduler."
        ) from None
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"A Dask worker cannot load an object from Python: {error}. Install its module on the "
            "workers, or define it in the script or the notebook itself."
        ) from None


def _without_objects(config: Config) -> Config:
    """Without the user's arrays and xarray objects, whose data the problem holds or fetches."""
    no_object = {"source": None}
    sections = {
        "nodes": config.nodes.model_copy(update=no_object),
        "flow": config.flow.model_copy(update=no_object),
        "initial": [section.model_copy(update=no_object) for section in config.initial],
        "source": [section.model_copy(update=no_object) for section in config.source or ()],
    }
    return config.model_copy(update=sections)


def _unpacked(sweep: str, name: str, packed: bytes) -> DiscreteProblem:
    """The problem, which the points that follow one another on this worker share."""
    with _lock:
        last_name, last = _latest.get(sweep, ("", None))
        if last is not None and last_name == name:
            return last
        _latest.clear()
        file = io.BytesIO(packed)
        outline, config = pickle.load(file)
        wind = None
        if outline is not None:
            wind = GriddedFlow.from_outline(outline, partial(_fetch, sweep, name))
            own_reader = _own_reader(config, wind.fingerprint())
            if own_reader:
                wind = GriddedFlow.from_outline(outline, own_reader)

        class Unpacker(pickle.Unpickler):
            def persistent_load(self, variant: Any) -> GriddedFlow | None:
                return wind and wind.as_variant(variant)

        problem = Unpacker(file).load()
        if last and np.array_equal(last.sites.nodes, problem.sites.nodes):
            problem.sites = last.sites  # with their factorisations
        _latest[sweep] = name, problem
        return problem


def _own_reader(config: Config, fingerprint: bytes) -> Callable[[int], tuple[Array, ...]] | None:
    """Reads slices from the wind's files, if this worker has them with the client's content."""
    if not config.flow.path:
        return None
    try:
        with warnings.catch_warnings(action="ignore"):  # the client has given them
            wind = build.flow(config).forward
    except (InputError, OSError):
        return None
    assert isinstance(wind, GriddedFlow)
    return wind.read if wind.fingerprint() == fingerprint else None


def _fetch(sweep: str, problem: str, index: int) -> tuple[Array, ...]:
    """Ask the client for a slice, and wait for it while the sweep lasts."""
    from distributed import get_worker

    worker = get_worker()
    ticket = uuid.uuid4().hex
    mailbox = _mailboxes[ticket] = queue.SimpleQueue()
    request = {"problem": problem, "index": int(index), "address": worker.address, "ticket": ticket}
    worker.log_event(sweep, request)
    try:
        answer = _awaited(mailbox, worker)
    finally:
        del _mailboxes[ticket]
    if isinstance(answer, Exception):
        raise answer
    return answer


def _awaited(mailbox: queue.SimpleQueue[Any], worker: Any) -> Any:
    """What arrives. If the client dies, Dask cancels its tasks, and nothing ever will."""
    while True:
        try:
            return mailbox.get(timeout=GLANCE)
        except queue.Empty:
            task = worker.state.tasks.get(worker.get_current_task())
            if task is None or task.state == "cancelled":
                raise CancelledError from None
