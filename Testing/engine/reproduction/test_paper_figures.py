import numpy as np
import pytest
from scipy.linalg import expm

from dynmri_interp import log_map
from dynmri_interp.reproduction import accuracy, grid_sizes, published, weight_functions
from dynmri_interp.reproduction.__main__ import main
from support.phantoms import small_phantom


@pytest.mark.parametrize("method", accuracy.METHODS)
def test_table_1_is_at_rounding_level_as_in_the_paper(method):
    assert accuracy.round_trip_errors(method).max() <= 11e-16


def test_the_appendix_appears_only_with_rounded_matrices():
    thirds, (pair, real) = accuracy.appendix_eigenvalues(published.BONE_TRANSFORMS.round(3))
    np.testing.assert_allclose(thirds, published.THIRD_EIGENVALUES, atol=1e-7)
    expected_pair, expected_real = published.VELOCITY_EIGENVALUES
    np.testing.assert_allclose(
        (pair.real, pair.imag, real), (expected_pair.real, expected_pair.imag, expected_real), rtol=0.04
    )
    np.testing.assert_allclose(accuracy.appendix_eigenvalues(published.BONE_TRANSFORMS)[0], 1, atol=1e-7)
    assert accuracy.slides().min() > 0.15


def test_the_published_exponential_is_right_for_a_turn_and_loses_a_translation():
    turn, shift = log_map(accuracy.turn_about_z(0.7)), np.zeros((4, 4))
    shift[0, 3] = 5
    np.testing.assert_allclose(published.unguarded_exponential(turn), expm(turn), atol=1e-14)
    assert abs(published.unguarded_exponential(shift)[0, 3] - 5) > 1


def test_the_papers_weights_bend_bones_and_ours_do_not():
    phantom = small_phantom(frame_count=2, step_degrees=11)
    paper, ours = (
        weight_functions.try_weights(phantom, weight_functions.CANDIDATES[name])
        for name in ("sigmoid (the paper's)", "rigid, at the output time (ours)")
    )
    assert ours.bending.mean() < 0.01 < 0.3 < paper.bending.mean()
    assert ours.near_bone_error < paper.near_bone_error


def test_a_grid_that_would_not_fit_is_left_out(monkeypatch):
    monkeypatch.setattr(grid_sizes, "available_memory", lambda: 1e8)
    costs = grid_sizes.measure_all(["eigen"], [300, 8], lambda stage, fraction: None)
    assert "| 300 | too large |" in grid_sizes.cost_table(costs, [300, 8])
    assert list(costs["eigen"]) == [8]


def test_without_matplotlib_the_command_says_what_to_install(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(SystemExit, match="2"):
        main(["--out", str(tmp_path / "out")])
    assert ".[plots]" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
