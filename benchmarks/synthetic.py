"""How fast a modelled survey is made, beside drawing as many random numbers with NumPy."""

import numpy as np

from anisoflow.synthetic import Noise, survey
from benchmarks._harness import best_time, print_table


def main() -> None:
    rows = []
    for label, noise in (("independent", Noise(bad=0.02)), ("shared", Noise(correlation=0.5))):
        amplitude = survey((32, 32), noise=noise).gathers.amplitude.data
        ours = best_time(lambda a=amplitude: a.compute(scheduler="synchronous"))
        peer = best_time(lambda a=amplitude: np.random.default_rng(0).standard_normal(a.size, "f"))
        rows.append((label, f"{amplitude.nbytes / ours / 1e6:.0f}", f"{ours / peer:.1f}"))
    print_table("Modelling gathers", ("noise", "MB/s", "time over NumPy's white noise"), rows)
    print(f"\nBuilding 8 million bins: {best_time(lambda: survey((2830, 2830))):.2f} s")


if __name__ == "__main__":
    main()
