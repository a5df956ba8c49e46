"""Where tasks run: on threads here, or on a Dask cluster."""

import json
import platform
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NamedTuple

from ..cache import source_digest
from ..codes.code import Code
from ..decoders.api import thread_count
from ..errors import AgsmsError, ToolError, import_extra

_CONNECT_SECONDS = 10
#: While a task is awaited, the cluster is asked at this interval whether it has any worker.
_POLL_SECONDS = 2.0

Work = Callable[[Code, Any], Any]


class Workers(NamedTuple):
    """A pool that simulates one code."""

    #: ``submit(function, task)`` starts ``function(code, task)``, and returns a future with
    #: ``cancel()``.
    submit: Callable[[Work, Any], Any]
    #: Waits for such a future.
    collect: Callable[[Any], Any]
    #: How many tasks can run at once just now.
    width: Callable[[], int]


def open_workers(
    code: Code, jobs: int | None, scheduler: str | None, tell: Callable[[str], None]
) -> AbstractContextManager[Workers]:
    """Workers at the Dask `scheduler` if there is one, or else `jobs` threads."""
    return _cluster(code, scheduler, tell) if scheduler else _threads(code, thread_count(jobs))


@contextmanager
def _threads(code: Code, jobs: int) -> Iterator[Workers]:
    # The kernels release the GIL, and threads cannot outlive a run that is killed.
    pool = ThreadPoolExecutor(jobs)
    try:
        yield Workers(
            lambda function, task: pool.submit(function, code, task),
            lambda future: future.result(),
            lambda: jobs,
        )
    finally:
        pool.shutdown(cancel_futures=True)


def _identified_work(function: Work, code: Code, task: Any) -> tuple[str, str, str, Any]:
    """A task's result, after its module, a digest of the source that it ran, and where it ran."""
    module = function.__module__
    return module, source_digest(module), platform.node(), function(code, task)


def _parse_code(text: str) -> Code:
    return Code.from_dict(json.loads(text))


@contextmanager
def _cluster(code: Code, address: str, tell: Callable[[str], None]) -> Iterator[Workers]:
    distributed = import_extra("distributed", extra="dask")

    @contextmanager
    def explained(what: str) -> Iterator[None]:
        try:
            yield
        except AgsmsError:
            raise
        except (Exception, CancelledError) as error:
            raise ToolError(f"{address}: {what}: {error or type(error).__name__}") from error

    def submit(function: Work, task: Any) -> Any:
        with explained("the Dask scheduler is gone"):
            return client.submit(_identified_work, function, shared_code, task, pure=False)

    def collect(future: Any) -> Any:
        with explained("a task failed (every worker needs this version of agsms)"):
            module, digest, host, result = wait_for(future)
        if digest != source_digest(module):
            raise ToolError(
                f"{address}: a worker on {host} runs other agsms code than this computer, so its "
                "counts could differ. Install the same agsms on every worker, and restart them."
            )
        return result

    def wait_for(future: Any) -> Any:
        told = False
        while True:
            try:
                return future.result(timeout=_POLL_SECONDS)
            except TimeoutError:
                if future.done():
                    return future.result()
            idle = not client.nthreads()
            if idle and not told:
                tell(f"Waiting for workers: {address} has none. Start one with 'dask worker'.")
            told = idle

    def width() -> int:
        with explained("the Dask scheduler is gone"):
            return max(1, sum(client.nthreads().values()))

    with explained("cannot reach a Dask scheduler"):
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    with client:
        # A task rather than scattered data, so that Dask makes it again if its worker dies.
        shared_code = client.submit(_parse_code, json.dumps(code.to_dict()))
        yield Workers(submit, collect, width)
