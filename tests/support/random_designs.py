"""Seeded awkward designs: unbalanced, tiny, with zero variances, and badly scaled."""

import numpy as np
import pandas as pd

_RANDOM_PARTS = (
    "(1 | g)",
    "(x | g)",
    "(x || g)",
    "(1 | h/g)",
    "(1 | g) + (1 | c)",
    "(x | g) + (1 | c)",
    "(x + z | g)",
    "(1 | g) + (x | h)",
    "(x | g) + (z | c)",
    "(f | g)",
    "(1 | h/g) + (1 | c)",
    "(0 + x | g) + (1 | h)",
)
_FIXED_PARTS = ("1", "x", "x + f", "x * f + z", "0 + f + z")


def random_design(seed):
    """A formula, its data, and options for lmer."""
    rng = np.random.default_rng([20, seed])
    groups = int(rng.choice([4, 5, 8, 15, 40]))
    sizes = 1 + rng.geometric(1 / rng.choice([2, 4, 12]), groups)
    sizes[rng.random(groups) < 0.15] = 1
    sizes[:2] += max(3, 2 * groups - sizes.sum() // 2 + 3)
    g = np.repeat(np.arange(groups), sizes)
    rows = len(g)
    h, c = g % max(2, groups // 3), rng.permutation(np.arange(rows) % rng.integers(3, min(8, rows // 3)))
    x, z, f = rng.normal(size=rows), rng.normal(size=rows), rng.permutation(np.arange(rows) % 3)
    y = rng.normal(size=rows) + 0.5 * x + 0.3 * f
    for codes, column in ((g, 1), (g, x), (g, z), (h, 1), (h, x), (c, 1), (c, z)):
        y += rng.choice([0, 0, 0, 0.2, 1, 1, 5]) * rng.normal(size=codes.max() + 1)[codes] * column
    if rng.random() < 0.3:
        x = x * 10.0 ** rng.integers(-3, 4) if rng.random() < 0.5 else 2000 + 5 * x
    if rng.random() < 0.3:
        y = (y + rng.choice([0, 1e4])) * 10.0 ** rng.integers(-6, 7)
    data = pd.DataFrame({"y": y, "x": x, "z": z, "f": np.array(list("abc"))[f], "g": g, "h": h, "c": c})
    options = {"reml": bool(rng.integers(2))}
    if rng.random() < 0.2:
        data["w"], options["weights"] = rng.lognormal(size=rows), "w"
    return f"y ~ {rng.choice(_FIXED_PARTS)} + {rng.choice(_RANDOM_PARTS)}", data, options
