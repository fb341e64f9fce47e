import numpy as np
import pytest

from dynmri_interp import InputError, Settings
from dynmri_interp.pipeline import output_times


@pytest.mark.parametrize(
    ("options", "times", "acquired"),
    [
        ({"factor": 1}, [1, 2, 4], [1, 1, 1]),
        ({"factor": 2}, [1, 1.5, 2, 3, 4], [1, 0, 1, 0, 1]),
        ({"factor": 2, "cyclic": True}, [1, 1.5, 2, 3, 4, 4.75], [1, 0, 1, 0, 1, 0]),
        ({"time_step": 0.75}, [1, 1.75, 2.5, 3.25, 4], [1, 0, 0, 0, 1]),
        ({"output_times": [3.5, 2]}, [2, 3.5], [1, 0]),
    ],
)
def test_output_times(options, times, acquired):
    np.testing.assert_array_equal(output_times(np.array([1.0, 2, 4]), Settings(**options)), (times, acquired))


def test_a_time_step_meets_acquired_times_that_a_header_rounded():
    acquired_times = np.arange(7) * float(np.float32(0.7))
    times, acquired = output_times(acquired_times, Settings(time_step=0.1))
    np.testing.assert_array_equal(times[acquired], acquired_times)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"output_times": [2.5]}, "outside the scan"), ({"time_step": 3}, "longer"), ({"time_step": 1e-9}, "ask for")],
)
def test_impossible_times_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        output_times(np.array([1.0, 2]), Settings(**options))
