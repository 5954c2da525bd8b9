"""Tasks on a Dask cluster. Dask is imported only once the user has a client, or asks for one."""

import socket
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

from fitboth._version import __version__
from fitboth.errors import EngineError, EngineUnavailableError, InputError

_SECONDS_TO_CONNECT = 5


def is_dask_client(executor: object) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(executor, distributed.Client)


@contextmanager
def client_of(address: str) -> Iterator[Any]:
    """A client of the scheduler at ``address``."""
    host_and_port = _host_and_port(address)
    try:
        from distributed import Client
    except ImportError:
        raise EngineUnavailableError(
            "A Dask scheduler needs the extra `cluster`. In the checkout: pip install '.[cluster]'"
        ) from None
    try:
        # Dask itself would go on knocking at a closed port until its time is up.
        socket.create_connection(host_and_port, _SECONDS_TO_CONNECT).close()
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, RuntimeError) as error:
        raise EngineUnavailableError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that it printed."
        ) from None
    with client:
        yield client


def _host_and_port(address: str) -> tuple[str, int]:
    with suppress(ValueError):
        parts = urlsplit(address if "://" in address else f"tcp://{address}")
        if parts.scheme in ("tcp", "tls") and parts.hostname and parts.port and not parts.path:
            return parts.hostname, parts.port
    raise InputError(f"A scheduler's address is tcp://HOST:PORT or tls://HOST:PORT, not {address!r}.")


def run_on_cluster(
    client: Any, work: Callable[[Any], Any], tasks: Sequence[Any], advance: Callable[[int], None]
) -> list[Any]:
    """``work`` applied to each task, in order.

    Everything travels pickled, since Dask would otherwise search users' lists and text for its own keys.
    """
    import cloudpickle
    from distributed import KilledWorker, as_completed

    if client.asynchronous or client.status != "running":
        raise InputError("This Dask client is closed or asynchronous. Pass an open, ordinary Client.")
    # The work holds the data, so it is sent once. Unlike scattered data, a task outlives its worker.
    shared = client.submit(bytes, cloudpickle.dumps(work), pure=False)
    packed = [cloudpickle.dumps(task) for task in tasks]
    futures = client.map(_remote_runner(__version__), packed, work=shared, key="fitboth", pure=False)
    outcomes = {}
    try:
        for future in as_completed(futures, loop=client.loop):
            outcome = future.result()
            if isinstance(outcome, str):
                raise EngineUnavailableError(
                    f"A worker has {outcome}, and this process has fitboth {__version__}. "
                    "Install the same version on every worker."
                )
            outcomes[future.key] = cloudpickle.loads(outcome)
            advance(1)
        return [outcomes[future.key] for future in futures]
    except KilledWorker as error:
        raise EngineError(
            "Several workers died on the same task. Give them more memory, and read their logs."
        ) from error
    except CancelledError as error:
        raise EngineError(
            "The Dask scheduler was lost, or it cancelled the work. Check it, and run again."
        ) from error
    finally:
        for future in [*futures, shared]:
            future.release()


def _remote_runner(version: str) -> Callable[..., bytes | str]:
    """A closure is pickled by value, so it also loads on a scheduler or a worker that lacks fitboth."""

    def run(task: bytes, work: bytes) -> bytes | str:
        import cloudpickle

        try:
            from fitboth import __version__ as installed
        except ImportError:
            return "no fitboth"
        if installed != version:
            return f"fitboth {installed}"
        return cloudpickle.dumps(cloudpickle.loads(work)(cloudpickle.loads(task)))

    return run
