"""Does self-validation rank scans as their true error does? Run: python Testing/benchmarks/validation_ranking.py"""

import itertools
import sys
from pathlib import Path

import numpy as np
from scipy import stats

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from dynmri_interp import make_phantom
from support.ranking import MEASURES, true_and_estimated_errors

STEPS_DEGREES = (2, 7, 14, 22, 30, 40)
NOISE_LEVELS = (0.01, 0.04)
SLICE_COUNTS = (1, 8)


def main():
    results = []
    for step, noise, slices in itertools.product(STEPS_DEGREES, NOISE_LEVELS, SLICE_COUNTS):
        phantom = make_phantom(
            shape=(slices, 128, 128), spacing=(1.2, 1.2, 5), frame_count=5, step_degrees=step, noise=noise
        )
        results.append(true_and_estimated_errors(phantom))
        pairs = (
            f"{name} {true:.3g} / {estimate:.3g}" for name, true, estimate in zip(MEASURES, *results[-1], strict=True)
        )
        print(f"{step:2}°, noise {noise}, {slices} slices; true / estimated:", ", ".join(pairs), flush=True)
    for name, (true, estimated) in zip(MEASURES, np.transpose(results), strict=True):
        correlation, ratio = stats.spearmanr(true, estimated).statistic, np.median(estimated / true)
        print(f"{name}: rank correlation {correlation:.2f}; the estimate is {ratio:.1f}× the true error (median)")


if __name__ == "__main__":
    main()
