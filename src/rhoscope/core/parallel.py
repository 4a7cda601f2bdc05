"""Independent pieces of work, spread over processes or a cluster by joblib."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import Context, ContextVar, copy_context
from itertools import repeat
from typing import Any

from rhoscope.core.errors import OptionError, require_integer
from rhoscope.core.extras import require_extra
from rhoscope.core.progress import Progress
from rhoscope.core.threads import spare_threads

_CONNECTION_SECONDS = 10
_configured: ContextVar[bool] = ContextVar("configured", default=False)


def _connected(address: str) -> Any:
    require_extra("cluster", "distributed", "a cluster")
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECTION_SECONDS)
    except (OSError, ValueError) as error:
        raise OptionError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        client.wait_for_workers(1, timeout=_CONNECTION_SECONDS)
    except TimeoutError:
        client.close()
        raise OptionError(
            f"the Dask scheduler at {address} has no workers; start one: dask worker {address}"
        ) from None
    return client


@contextmanager
def workers(jobs: int | None = None, *, cluster: str | None = None) -> Iterator[None]:
    """Spread the batches, bootstraps and training sets made inside this block. Results do not change.

    Args:
        jobs: The number of processes on this machine; -1 means one a core.
        cluster: Instead, the address of a Dask scheduler whose workers have rhoscope installed.
    """
    if jobs is not None and cluster is not None:
        raise OptionError("give jobs or cluster, not both")
    if jobs is not None and require_integer("jobs", jobs, minimum=-1) == 0:
        raise OptionError("jobs must be at least 1, or -1 for one a core")
    with ExitStack() as stack:
        if jobs is not None or cluster is not None:
            from joblib import parallel_config

            if cluster is None:
                stack.enter_context(parallel_config(backend="loky", n_jobs=jobs, inner_max_num_threads=1))
            else:
                client = stack.enter_context(_connected(cluster))
                stack.enter_context(parallel_config(backend="dask", n_jobs=-1, client=client))
            stack.callback(_configured.reset, _configured.set(True))
        yield


def parallel_map(
    function: Callable[[Any], Any], items: Sequence[Any], description: str, *, threads: int = 1
) -> Iterator[Any]:
    """Yield `function(item)` in order, with progress.

    Each item must carry its own seed, so that results do not depend on the number of workers. Without
    workers, up to so many `threads` share work that spends its time in NumPy.
    """
    results: Iterator[Any] = map(function, items)
    with Progress(description, len(items)) as progress, ExitStack() as stack:
        if _configured.get() and len(items) > 1:
            from joblib import Parallel, delayed

            results = Parallel(return_as="generator", max_nbytes=None)(
                delayed(function)(item) for item in items
            )
        elif (threads := min(threads, spare_threads(), len(items))) > 1:
            pool = ThreadPoolExecutor(threads)
            stack.callback(pool.shutdown, cancel_futures=True)
            # Each task gets this context, in which its own progress stays silent.
            results = pool.map(Context.run, [copy_context() for _ in items], repeat(function), items)
        for done, result in enumerate(results, start=1):
            progress.update(done)
            yield result
