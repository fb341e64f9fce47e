import threading

import pytest

from dynmri_interp import Cancelled
from dynmri_interp.kernels.threads import parallel_map


def test_results_keep_their_order_even_when_nested():
    assert parallel_map(lambda n: sum(parallel_map(abs, range(n), 2)), range(6), 2) == [0, 0, 1, 3, 6, 10]


def test_a_cancel_starts_no_further_item():
    started, release = [], threading.Event()

    def cancel(_):
        raise Cancelled

    with pytest.raises(Cancelled):
        parallel_map(lambda n: (started.append(n), release.wait(30)), range(50), 2, cancel)
    release.set()
    parallel_map(abs, range(4), 2)
    assert set(started) <= {0, 1}
