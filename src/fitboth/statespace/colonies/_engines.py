"""Running the chains, natively or in JAGS."""

from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fitboth._parallel import run_tasks, task_generator
from fitboth.statespace.colonies._chicks import feasible_start
from fitboth.statespace.colonies._layout import Layout
from fitboth.statespace.colonies._normal_chain import NormalChain
from fitboth.statespace.colonies._sample import LARGEST_STATE, Chain, ChainTask, Sample, run_chain
from fitboth.statespace.colonies._spec import Sampling, Spec
from fitboth.statespace.colonies._student_chain import StudentChain

_CHAINS: dict[str, type[Chain]] = {"normal": NormalChain, "student": StudentChain}


class Resources(NamedTuple):
    """How a run is carried out. Nothing here changes its result."""

    threads: int | None = None
    executor: Executor | None = None
    progress: bool | None = None
    timeout: float | None = None


def sample_natively(
    layout: Layout, spec: Spec, sampling: Sampling, seed: int, resources: Resources
) -> Sample:
    tasks = [
        ChainTask(
            _CHAINS[spec.model], layout, spec, sampling, *(task_generator(seed, chain, i) for i in (0, 1))
        )
        for chain in range(sampling.chains)
    ]
    threads, executor, progress, _ = resources
    chains = run_tasks(
        run_chain, tasks, label="Chains", threads=threads, executor=executor, progress=progress
    )
    parameters, states = (
        {name: np.stack([chain.pop(name) for chain in part]) for name in list(part[0])}
        for part in zip(*chains, strict=True)
    )
    return Sample(parameters, states, {})


def sample_in_jags(layout: Layout, spec: Spec, sampling: Sampling, seed: int, resources: Resources) -> Sample:
    from fitboth.posterior._sampling import jags_model, sample_jags

    if spec.model == "student":
        parameters, states = ["growth", "sigma", "nu"], ["x"]
    else:
        parameters = ["growth", "sigma", "sigma_season", "sigma_site"]
        parameters += ["sigma_region"] * (len(layout.regions) > 1)
        states = ["x", "site_effect", "season_effect"]
    draws = sample_jags(
        jags_model(f"colonies_{spec.model}.jags"),
        _jags_data(layout, spec),
        monitor=parameters + states,
        chains=sampling.chains,
        draws=sampling.draws,
        adapt=sampling.burn_in // 2,
        burn_in=sampling.burn_in - sampling.burn_in // 2,
        thin=sampling.thin,
        inits=partial(_jags_start, layout, spec),
        seed=seed,
        modules=["glm"] if spec.model == "normal" else [],
        threads=resources.threads,
        progress=resources.progress,
        timeout=resources.timeout,
    )
    kept = {name: draws[name][:, sampling.with_states] for name in states}
    return Sample(
        {name: draws[name] for name in parameters},
        {
            name: values.clip(-LARGEST_STATE, LARGEST_STATE).astype(np.float32)
            for name, values in kept.items()
        },
        draws.versions,
        draws.warnings,
    )


def _jags_data(layout: Layout, spec: Spec) -> dict[str, Any]:
    priors = spec.priors
    data = {
        "n_sites": len(layout.sites),
        "n_regions": len(layout.regions),
        "n_seasons": len(spec.seasons),
        "region": layout.site_region + 1,
        "opening": layout.node_time[layout.site_start[:-1]] + 1,
        "sd_max": priors.sd_max,
        "growth_sd": priors.growth_sd,
        "eggs": priors.eggs,
        "success": [priors.success_a, priors.success_b],
        "ones": np.ones(len(layout.chicks.node)),
    }
    for kind, counts in (("nest", layout.nests), ("chick", layout.chicks)):
        data[f"n_{kind}_counts"] = len(counts.node)
        data[f"{kind}_site"] = layout.node_site[counts.node] + 1
        data[f"{kind}_season"] = layout.node_time[counts.node] + 1
        data[f"log_{kind}_count"], data[f"{kind}_sd"] = counts.log_count, counts.sd
    if spec.model == "student":
        return data | {name: getattr(priors, name) for name in ("student_sigma_scale", "nu_scale", "nu_min")}
    return data | {"adjust": int(spec.mean_adjustment), "pooled": int(len(layout.regions) > 1)}


def _jags_start(layout: Layout, spec: Spec, rng: np.random.Generator) -> dict[str, Any]:
    """Scattered parameters, and states on straight lines between the counts."""
    log_chicks, log_nests = feasible_start(layout, spec, rng)
    state = np.empty(len(layout.gap))
    state[layout.nests.node] = layout.nests.log_count
    state[layout.chicks.node] = log_nests
    times, bounds = np.arange(len(spec.seasons)), zip(layout.site_start, layout.site_start[1:], strict=False)
    regions, scale = len(layout.regions), min(spec.priors.sd_max, 1.0)
    start = {
        "x": np.array([np.interp(times, layout.node_time[a:b], state[a:b]) for a, b in bounds]),
        "unrounded_chicks": np.rint(np.exp(log_chicks)),
        "growth": rng.normal(0, 0.05, regions),
        "sigma": scale * rng.uniform(0.1, 0.8, regions),
    }
    if spec.model == "student":
        return start | {"nu": spec.priors.nu_min + rng.uniform(2, 40, regions)}
    spreads = {"sigma_season": regions, "sigma_site": 1, "sigma_region": 1}
    return start | {name: scale * rng.uniform(0.02, 0.3, size) for name, size in spreads.items()}
