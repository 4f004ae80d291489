"""Running the parts of a pass on dask.distributed."""

import logging
import pickle
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from lcic.engines.stream import Runner
from lcic.errors import DataError, LcicError, MissingExtraError, holding_warnings, warn
from lcic.system.threads import job_count, limit_jobs
from lcic.tables import Part

CONNECT_SECONDS = 5
WORKER_WAIT_SECONDS = 60
_MOST_PARTS_IN_FLIGHT = 1024  # This bounds the summaries that wait on workers to be merged.
_LOOPBACK = "127.0.0.1"


@contextmanager
def dask_runner(address: str | None, parts: list[Part]) -> Iterator[Runner]:
    """Use the cluster at `address`, or start a local one and stop it afterwards."""
    if not all(part.portable for part in parts):
        raise DataError(
            "--engine dask needs files that its workers can open. For a pipe, use --engine stream."
        )
    try:
        import distributed
    except ImportError:
        raise MissingExtraError("dask", "--engine dask") from None
    with ExitStack() as resources:
        # Dask would log tracebacks for faults that get a clear message below.
        resources.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        target = address or resources.enter_context(_local_cluster(min(job_count(), len(parts))))
        try:
            client = distributed.Client(target, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            raise LcicError(
                f"no Dask scheduler answers at {address}. Start one, or leave out --scheduler."
            ) from None
        resources.callback(client.close)
        try:
            if address:
                _check_installs(client)
            yield partial(_run, client, parts)
        except distributed.KilledWorker:
            raise LcicError("Dask workers keep dying on one part. See their logs.") from None
        except Exception as error:
            if client.status == "running" and not isinstance(error, distributed.CancelledError):
                if not isinstance(error, LcicError):
                    _check_installs(client)  # A worker may have joined since.
                raise
            raise LcicError(f"lost the Dask scheduler at {address or _LOOPBACK}") from None


def _local_cluster(workers: int) -> Any:
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=max(workers, 1),
        threads_per_worker=1,
        host=_LOOPBACK,
        dashboard_address=None,
        # Without a dashboard the scheduler still serves HTTP; keep that local and empty.
        scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0", "dashboard": False},
        silence_logs=logging.CRITICAL,
    )


def _check_installs(client: Any) -> None:
    def installed() -> tuple[str, int] | None:
        """The version and a checksum. Being nested, it is sent as code, and runs without lcic."""
        import importlib
        import pathlib
        import zlib

        try:
            lcic = importlib.import_module("lcic")
        except ImportError:
            return None
        sources = pathlib.Path(str(lcic.__file__)).parent.rglob("*.py")
        # Two installs from git can differ under one version.
        return lcic.__version__, sum(
            zlib.crc32(b"".join(path.read_bytes().split())) for path in sources
        )

    ours = installed()
    assert ours is not None
    if client.run_on_scheduler(installed) is None:
        raise LcicError(f"the Dask scheduler has no lcic. Install version {ours[0]} there too.")
    for worker, theirs in client.run(installed, on_error="ignore").items():
        if theirs != ours:
            worker_has = "no lcic" if theirs is None else f"another version of lcic ({theirs[0]})"
            raise LcicError(
                f"the Dask worker {worker} has {worker_has}. "
                f"Install the same build of {ours[0]} as here on every machine."
            )


def _run(
    client: Any, parts: list[Part], function: Callable[..., Any], jobs: Iterable[tuple[Any, ...]]
) -> Iterator[Any]:
    # Submitted as a task, the function reaches each worker once, and survives a worker's death. It
    # is pickled first so that Dask does not look inside it.
    shared = client.submit(pickle.loads, pickle.dumps(function), pure=False)
    waiting: deque[Any] = deque()
    for job in jobs:
        waiting.append(client.submit(_call, _version(), shared, pickle.dumps(job), pure=False))
        if len(waiting) >= _MOST_PARTS_IN_FLIGHT:
            yield _result(client, waiting.popleft())
    while waiting:
        yield _result(client, waiting.popleft())
    # Only this process knows the files as they were when it opened them.
    for source in {part.source for part in parts if part.source}:
        source.check_unchanged()


def _version() -> str:
    return str(sys.modules["lcic"].__version__)


def _call(version: str, function: Callable[..., Any], job: bytes) -> tuple[Any, list[str]]:
    if version != _version():  # A worker that joined after the check
        raise LcicError(f"a Dask worker has another version of lcic ({_version()}), not {version}.")
    with limit_jobs(1), holding_warnings() as messages:
        return function(*pickle.loads(job)), messages


def _result(client: Any, future: Any) -> Any:
    result, messages = _await(client, future)
    for message in messages:
        warn(message)
    return result


def _await(client: Any, future: Any) -> Any:
    """The future's result. It gives up on a cluster with no workers, which would wait for ever."""
    seconds_without_workers = 0
    while seconds_without_workers < WORKER_WAIT_SECONDS:
        done = future.done()
        try:
            return future.result(timeout=WORKER_WAIT_SECONDS if done else 1)
        except TimeoutError:
            if done and future.status == "error":  # The task itself raised it.
                raise
            seconds_without_workers = 0 if client.nthreads() else seconds_without_workers + 1
        except ImportError as error:
            raise LcicError(f"the Dask workers need this version of lcic: {error}") from None
    raise LcicError(f"the Dask cluster has had no workers for {WORKER_WAIT_SECONDS} seconds")
