import dataclasses

import numpy as np
import pytest

from dynmri_interp import InputError, Settings


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("factor", 0),
        ("factor", 2.5),
        ("factor", True),
        ("factor", "4"),
        ("factor", None),
        ("reference_frame", -1),
        ("time_step", float("nan")),
        ("output_times", []),
        ("output_times", "12"),
        ("output_times", 3),
        ("weights", "gaussian"),
        ("cyclic", "no"),
    ],
)
def test_a_bad_value_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=f"{name} cannot be .* Give"):
        Settings(**{name: value})


def test_numpy_values_become_plain_ones():
    settings = Settings(factor=np.int64(3), output_times=np.array([2, 1, 2]), cyclic=np.True_)
    assert settings == Settings(factor=3, output_times=(1.0, 2.0), cyclic=True)
    assert type(settings.factor) is int


def test_the_paper_preset_is_the_method_as_published_with_changes_on_top():
    paper = Settings.from_preset("paper", factor=3)
    assert (paper.weights, paper.weights_at, paper.sigmoid_gamma) == ("sigmoid", "earlier", 0.1)
    assert (paper.trajectory, paper.synthesis, paper.soft_tissue, paper.factor) == ("geodesic", "one-sided", False, 3)


def test_unknown_names_and_clashes_are_refused():
    with pytest.raises(InputError, match="no preset"):
        Settings.from_preset("best")
    with pytest.raises(InputError, match="no setting 'factr'"):
        Settings.from_preset("default", factr=2)
    with pytest.raises(InputError, match="one of them"):
        Settings(time_step=1, output_times=[1])


def test_settings_are_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Settings().factor = 2
