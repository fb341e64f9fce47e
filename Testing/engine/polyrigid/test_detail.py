"""The kernels of the multi-frame blend, against their formulas written out in float64."""

import numpy as np
import pytest

from dynmri_interp.kernels.detail import detail_kernels
from dynmri_interp.kernels.warp import FADE_VOXELS, LAST_RESORT

# More than two chunks, and no multiple of a vector's width.
VOXELS = 1101


def uniform(seed, *shape):
    return np.random.default_rng(seed).random((*shape, VOXELS), np.float32)


@pytest.mark.parametrize("axes", [(), (1,), (0, 2)])
def test_samples_are_kept_in_their_span_with_how_far_between_voxels_they_lie(backend, axes):
    found, indices, wanted = uniform(0, 2), 40 * uniform(1, 3) - 3, np.maximum(uniform(2) - 0.5, 0)
    samples, betweenness = (np.full((rows, VOXELS + 9), -1, np.float32) for rows in (2, len(axes)))
    detail_kernels(backend).keep_samples(found, indices, wanted, np.array(axes, int), samples, betweenness, 4)
    np.testing.assert_array_equal(samples[:, 4:-5], np.where(wanted, found, 0))
    np.testing.assert_allclose(betweenness[:, 4:-5], np.sin(np.pi * indices[list(axes)]) ** 2, atol=0.08)
    assert all((np.delete(kept, np.s_[4:-5], axis=1) == -1).all() for kept in (samples, betweenness))


@pytest.mark.parametrize(("frames", "axes"), [(2, 0), (2, 3), (3, 1), (4, 2), (4, 3)])
def test_the_detail_is_the_weighted_mean_of_the_frames_less_the_plain_blend(backend, frames, axes):
    samples, betweenness = uniform(0, frames, 2), uniform(1, frames, axes)
    finest, energies = uniform(2, axes), 4 * uniform(3, frames - 2)
    shares, values = np.float32([0.7, 0.3, 0.4, 0.4])[:frames], samples[:, 0].astype(float)
    weights = shares[:, None] * np.maximum(1 - samples[:, 1].astype(float) / FADE_VOXELS, LAST_RESORT)
    plain = np.average(values[:2], axis=0, weights=weights[:2])
    variances = 0.1 + (betweenness * finest).sum(axis=1)
    variances[2:] = np.maximum(variances[2:], 2 * energies - 3 * variances[2:])
    details = list(np.float32([values[1] - values[0], *(values[2:] - plain)]))
    found = detail_kernels(backend).weighted_detail(
        samples, betweenness, 0.1, list(finest), list(energies), shares, details
    )
    np.testing.assert_allclose(found, np.average(values, axis=0, weights=weights / variances) - plain, atol=1e-5)


@pytest.mark.parametrize("clipped_from", [0.9, np.inf])
def test_no_bend_rests_on_a_sample_that_is_clipped_or_out_of_view(backend, clipped_from):
    samples, weights = uniform(0, 3, 2) * np.float32([[1], [0.6]]), np.float32([0.2, -0.5, 0.3])
    usable = ((samples[:, 0] < clipped_from) & (samples[:, 1] <= 0.5)).all(axis=0)
    assert 0.2 < usable.mean() < 0.8
    found = detail_kernels(backend).bend_in_time(samples, weights, clipped_from)
    np.testing.assert_allclose(found, usable * (weights @ samples[:, 0]), atol=1e-6)
