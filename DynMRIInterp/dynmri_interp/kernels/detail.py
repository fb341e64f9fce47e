"""The kernel interface for blending up to four frames. All arrays are float32, with a last axis of P voxels.

`samples` (frame, 2, P) holds the two rows of `sample_spline` for the earlier, the later and any outer frames.
`betweenness` (frame, axis, P) says how far between voxel centres each sample lies, along some of the axes.
"""

import importlib
from collections.abc import Sequence
from typing import Protocol, cast

import numpy as np


class DetailKernels(Protocol):
    def keep_samples(
        self,
        found: np.ndarray,
        indices: np.ndarray,
        wanted: np.ndarray,
        axes: np.ndarray,
        samples: np.ndarray,
        betweenness: np.ndarray,
        start: int,
    ) -> None:
        """Fill one frame's `samples` and `betweenness` from column `start` on.

        The samples are those `found` at the (i, j, k) `indices`, and zero where `wanted` is. With f the fraction of an
        index on one of the `axes`, the betweenness is (4·f·(1 − f))², which is about sin²(π·f).
        """

    def weighted_detail(
        self,
        samples: np.ndarray,
        betweenness: np.ndarray,
        noise: float,
        finest: Sequence[np.ndarray],
        outer_energies: Sequence[np.ndarray],
        shares: np.ndarray,
        details: Sequence[np.ndarray],
    ) -> np.ndarray:
        """The mean, over the frames, of the detail in which each differs from the plain blend.

        A frame's weight is share · presence / variance, with variance = noise + Σ betweenness · finest over the axes.
        For an outer frame the variance is at least 2 · its energy − 3 · that. `details` are that of the later frame
        less the earlier, and then that of each outer frame less the blend.
        """

    def bend_in_time(self, samples: np.ndarray, weights: np.ndarray, clipped_from: float) -> np.ndarray:
        """Σ weight · sample; zero where any sample is out of view, or reaches `clipped_from`."""


def detail_kernels(backend: str) -> DetailKernels:
    """The kernels of the back end "numba" or "numpy"."""
    return cast(DetailKernels, importlib.import_module(f".detail_{backend}", __package__))
