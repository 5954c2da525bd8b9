"""The child process that hosts JAGS. It runs one chain a request."""

import importlib
import importlib.metadata
import importlib.util
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from fitboth.bridges._channel import Channel

_SECONDS_BETWEEN_REPORTS = 0.2
_RNG_KEYS = (".RNG.name", ".RNG.seed", ".RNG.state")


class _Jags:
    """pyjags's thin wrapper of the JAGS library, which is the same in all its distributions."""

    def __init__(self) -> None:
        # The package's __init__ imports ArviZ, which would cost every worker seconds and 200 MB.
        spec = importlib.util.find_spec("pyjags")
        if spec is None:
            raise ModuleNotFoundError("No module named 'pyjags'")
        sys.modules["pyjags"] = importlib.util.module_from_spec(spec)
        self.modules = importlib.import_module("pyjags.modules")
        self.library = importlib.import_module("pyjags.console")
        self.missing = self.library.Console.na()
        self.extra_modules: list[str] = []
        # dic adds monitors only, so the samplers are those of rjags.
        for name in ("basemod", "bugs", "dic"):
            self.modules.load_module(name)

    def versions(self) -> dict[str, str]:
        versions = {"JAGS": self.library.Console.version()}
        for name in ("pyjags", "pyjags-jw"):
            for distribution in importlib.metadata.distributions(name=name):
                versions.setdefault(name, distribution.version)
        return versions

    def use_modules(self, wanted: list[str]) -> None:
        """Modules and their order decide the samplers, so none may linger from an earlier request."""
        if wanted != self.extra_modules:
            while self.extra_modules:
                self.modules.unload_module(self.extra_modules.pop())
            for name in wanted:
                self.modules.load_module(name)
                self.extra_modules.append(name)

    def marked(self, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: np.where(np.isnan(values), self.missing, values) for name, values in arrays.items()}

    def unmarked(self, arrays: dict[str, Any]) -> dict[str, np.ndarray]:
        kept = {name: values for name, values in arrays.items() if name not in _RNG_KEYS}
        for values in kept.values():
            values[values == self.missing] = np.nan
        return kept


class _Chain:
    """The steps of one request, in the order that rjags takes them. ``stage`` names the current one."""

    def __init__(self, jags: _Jags, request: dict[str, Any], channel: Channel) -> None:
        self.jags, self.request, self.channel = jags, request, channel
        self.console = jags.library.Console()
        self.stage = "modules"
        self.variables: list[str] = []

    def run(self) -> dict[str, Any]:
        self.jags.use_modules(self.request["modules"])
        self.compile()
        if self.request["data_only"]:
            return {"data": self.jags.unmarked(self.console.dumpState(self.jags.library.DUMP_DATA, 1))}
        self.initialise()
        monitor = self.choose_monitors()
        self.stage = "sample"
        adapted = self.warm_up()
        self.stage = "monitor"
        for name in monitor:
            self.console.setMonitor(name, self.request["thin"], "trace")
        self.stage = "sample"
        possible = self.take_first_draw(monitor)
        self.update(self.request["draws"] * self.request["thin"] - 1)
        traces = self.jags.unmarked(self.console.dumpMonitors("trace", False))
        return {
            "traces": {name: traces[name][..., 0] for name in monitor},
            "adapted": adapted,
            "possible": possible,
            "variables": self.variables,
        }

    def compile(self) -> None:
        self.stage = "parse"
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model")
            path.write_bytes(self.request["model"].encode(errors="replace") + b"\n")
            self.console.checkModel(str(path))
        self.variables = self.console.variableNames()
        self.stage = "compile"
        data = {name: values for name, values in self.request["data"].items() if name in self.variables}
        self.console.compile(self.jags.marked(data), 1, self.request["run_data_block"])

    def initialise(self) -> None:
        self.stage = "inits"
        inits = dict(self.request["inits"])
        self.console.setRNGname(inits.pop(".RNG.name"), 1)
        self.console.setParameters(self.jags.marked(inits), 1)
        self.stage = "initialise"
        self.console.initialize()

    def choose_monitors(self) -> list[str]:
        self.stage = "monitor"
        if self.request["monitor"] is not None:
            return self.request["monitor"]
        return list(self.jags.unmarked(self.console.dumpState(self.jags.library.DUMP_PARAMETERS, 1)))

    def warm_up(self) -> bool:
        """Tuning that is unfinished after ``adapt`` goes on through the burn-in. Says if it finished."""
        adapt, adapted = self.request["adapt"], True
        if self.console.isAdapting() and adapt:
            self.update(adapt)
            if self.console.checkAdaptation():
                self.console.adaptOff()
        else:
            self.channel.send({"steps": adapt})
        self.update(self.request["burn_in"])
        if self.console.isAdapting():
            adapted = self.console.checkAdaptation()
            self.console.adaptOff()
        return adapted

    def take_first_draw(self, monitor: list[str]) -> bool:
        """Says if the data have any likelihood. Conjugate samplers never ask, and accept a count of -1."""
        borrowed = "deviance" not in monitor and "deviance" not in self.variables
        if borrowed:
            try:
                self.console.setMonitor("deviance", 1, "trace")
            except self.jags.library.JagsError:  # Nothing is observed.
                borrowed = False
        self.update(1)
        deviance = self.console.dumpMonitors("trace", False).get("deviance")
        if borrowed:
            self.console.clearMonitor("deviance", "trace")
        return deviance is None or "deviance" in self.variables or bool((deviance < np.inf).all())

    def update(self, iterations: int) -> None:
        """How the iterations are cut into steps has no effect on the draws."""
        step = 10
        while iterations > 0:
            step = min(step, iterations)
            start = time.perf_counter()
            self.console.update(step)
            seconds = max(time.perf_counter() - start, 1e-6)
            self.channel.send({"steps": step})
            iterations -= step
            step = max(1, int(step * min(20, _SECONDS_BETWEEN_REPORTS / seconds)))


def serve() -> None:
    channel = Channel()
    try:
        jags = _Jags()
    except Exception as error:
        channel.send({"failure": f"{type(error).__name__}: {error}"})
        return
    channel.send({"failure": None, "versions": jags.versions()})
    while True:
        chain = _Chain(jags, channel.receive(), channel)
        try:
            reply = chain.run()
        except Exception as error:
            from_jags = isinstance(error, jags.library.JagsError)
            text = str(error) if from_jags else f"{type(error).__name__}: {error}"
            reply = {"error": text, "from_jags": from_jags, "stage": chain.stage}
        # An idle worker should hold neither the graph nor the draws.
        del chain
        channel.send(reply)
        del reply


if __name__ == "__main__":
    serve()
