"""A Dask scheduler or worker that cannot leave loopback.

python loopback_dask.py            # a scheduler, which prints its address
python loopback_dask.py ADDRESS    # a worker of that scheduler
"""

import asyncio
import os
import sys
import threading
from contextlib import contextmanager

HOST = "127.0.0.1"
_SOCKET_EVENTS = ("socket.bind", "socket.connect", "socket.sendto", "socket.sendmsg")


@contextmanager
def only_loopback():
    """Left alone, Dask finds its own address by aiming a socket at a public one."""
    watching = True

    def refuse(event, arguments):
        if watching and event in _SOCKET_EVENTS:
            address = arguments[1]
            if isinstance(address, tuple) and address[0] not in (HOST, "::1"):
                raise RuntimeError(f"{event} to {address} would leave loopback")

    sys.addaudithook(refuse)
    from distributed.comm.inproc import global_manager

    global_manager._ip = HOST
    try:
        yield
    finally:
        # An audit hook cannot be removed.
        watching = False


async def _serve(scheduler):
    from distributed import Scheduler, Worker

    # The health check's HTTP server listens even with no dashboard.
    where = {"host": HOST, "port": 0, "dashboard": False, "dashboard_address": f"{HOST}:0"}
    node = Worker(scheduler, nthreads=1, memory_limit=0, **where) if scheduler else Scheduler(**where)
    async with node:
        print(node.address, flush=True)
        await node.finished()


def _end_with_parent():
    sys.stdin.read()
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with only_loopback():
        asyncio.run(_serve(sys.argv[1] if sys.argv[1:] else None))
