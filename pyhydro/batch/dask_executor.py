"""A Dask client as an executor.

Not `Client.get_executor`: its futures, like Dask's own callbacks, are served by the client's event loop, which stops
when the scheduler is lost. They would then be awaited for ever. Here a thread of our own watches them.
"""

import contextlib
import secrets
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, InvalidStateError
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    import distributed

_T = TypeVar("_T")
_LOOK_SECONDS = 0.02
_FETCH_SECONDS = 60


class DaskExecutor(Executor):
    def __init__(self, client: "distributed.Client") -> None:
        self._client = client
        self._open: dict[Future[Any], distributed.Future] = {}  # the watcher runs for as long as there are any
        self._lock = threading.Lock()

    def submit(self, function: Callable[..., _T], /, *arguments: object, **keywords: object) -> Future[_T]:
        remote = self._client.submit(function, *arguments, key=f"pyhydro-{secrets.token_hex(16)}", **keywords)
        local: Future[_T] = Future()
        with self._lock:
            if not self._open:
                threading.Thread(target=self._watch, daemon=True).start()
            self._open[local] = remote
        return local

    def _watch(self) -> None:
        while True:
            with self._lock:
                pairs = list(self._open.items())
            for local, remote in pairs:
                if local.cancelled() or remote.done() or self._is_closed():
                    self._settle(local, remote)
                    with self._lock:
                        del self._open[local]  # the cluster forgets a task with its last future, be it done or not
                        if not self._open:
                            return
            time.sleep(_LOOK_SECONDS)

    def _is_closed(self) -> bool:
        return self._client.status in ("closing", "closed")

    def _settle(self, local: Future[_T], remote: "distributed.Future") -> None:
        if local.cancelled():
            return
        with contextlib.suppress(InvalidStateError):  # it was cancelled meanwhile
            try:
                if self._is_closed():
                    raise ConnectionError("the connection to the Dask scheduler is closed")
                result = remote.result(timeout=_FETCH_SECONDS)
            except BaseException as error:  # Dask's cancellations are not all Exceptions
                local.set_exception(error if isinstance(error, Exception) else ConnectionError(error))
            else:
                local.set_result(result)
