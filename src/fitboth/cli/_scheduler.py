"""``--scheduler``, for every command whose work can go to a cluster.

The decorator puts the option in place of the command's ``executor``, which is then a Dask client or None.
"""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

_Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers: tcp://HOST:PORT.")
]


def takes_scheduler(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def connected(*, scheduler: str | None, **arguments: Any) -> None:
        if scheduler is None:
            return command(**arguments, executor=None)
        from fitboth._cluster import client_of

        with client_of(scheduler) as client:
            if not client.nthreads():
                print("fitboth: the scheduler has no workers yet. The work waits for one.", file=sys.stderr)
            return command(**arguments, executor=client)

    signature = inspect.signature(command, eval_str=True)
    parameters = [
        each.replace(name="scheduler", annotation=_Scheduler, default=None) if name == "executor" else each
        for name, each in signature.parameters.items()
    ]
    vars(connected)["__signature__"] = signature.replace(parameters=parameters)
    connected.__annotations__ = {each.name: each.annotation for each in parameters}
    return connected
