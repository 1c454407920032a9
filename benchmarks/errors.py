"""How honest the AVAZ errors are, by fold, scatter within a tile and correlation of the noise."""

import numpy as np

import anisoflow as af
from benchmarks._harness import print_table
from tests.avaz import tiles
from tests.avaz.test_errors_are_honest import both_ways, covered

# Tiles a side, the share of a tile over which its offsets scatter, and the correlation.
CASES = [
    (12, 0.3, 0),
    (12, 0.3, 0.3),
    (12, 0.3, 0.8),
    (12, 1, 0.8),
    (8, 0.3, 0.3),
    (8, 0.3, 0.8),
    (8, 1, 0.8),
    (6, 0.3, 0.3),
    (6, 0.3, 0.8),
]
TRUTH = {"strike": 35, "intercept": -0.1, "anisotropic_gradient": 0.2 / 1.7**2}


def main() -> None:
    rows = []
    for side, jitter, correlation in CASES:
        layout = {"correlation": correlation, "jitter": jitter, "tiles": side}
        intact = tiles.survey((30, 30), 24, tangential=0, noise=0.01, **layout)
        alarms = [f"{float((fit.p_value < 0.01).mean()):.1%}" for fit in both_ways(intact)]
        cracked = tiles.survey((30, 30), 24, tangential=0.2, noise=0.004, seed=1, **layout)
        held = np.array(
            [
                [covered(fit, name, truth) for name, truth in TRUTH.items()]
                for fit in both_ways(cracked, af.avaz.fourier, event="soft")
            ]
        )
        spans = [f"{100 * way.min():.0f}-{way.max():.0%}" for way in held]
        rows.append([side**2, f"{jitter:.0%}", correlation, *alarms, *spans])
    header = ["tiles", "scatter", "correlation", "false alarms", "unbinned", "held", "unbinned"]
    print_table("`avaz.fourier`: p < 0.01 without fractures, and 95% intervals", header, rows)


if __name__ == "__main__":
    main()
