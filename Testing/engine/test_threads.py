import subprocess
import sys
import threading

import pytest

from dynmri_interp import Cancelled
from dynmri_interp.kernels.threads import SharedCache, Thread, parallel_map, streaming_map


def test_results_keep_their_order_even_when_nested():
    assert parallel_map(lambda n: sum(parallel_map(abs, range(n), 2)), range(6), 2) == [0, 0, 1, 3, 6, 10]


def test_a_stream_keeps_its_order_and_runs_only_a_little_ahead():
    started = []
    stream = streaming_map(lambda n, _: started.append(n) or -n, range(50), 2, lambda: None)
    assert [next(stream) for _ in range(3)] == [0, -1, -2]
    assert max(started) <= 5
    assert list(stream)[-1] == -49


def test_a_cancelled_stream_stops_the_work_under_way():
    stopped = threading.Event()

    def work(_, report):
        with pytest.raises(Cancelled):
            for _ in range(3000):
                report(0)
                stopped.wait(0.01)
        stopped.set()

    def cancel():
        raise Cancelled

    with pytest.raises(Cancelled):
        list(streaming_map(work, [0], 2, cancel))
    assert stopped.wait(30)


def test_a_cancel_starts_no_further_item():
    started, release = [], threading.Event()

    def cancel(_):
        raise Cancelled

    with pytest.raises(Cancelled):
        parallel_map(lambda n: (started.append(n), release.wait(30)), range(50), 2, cancel)
    release.set()
    parallel_map(abs, range(4), 2)
    assert set(started) <= {0, 1}


def test_threads_have_enough_stack_whatever_the_platform_gives_and_leave_its_setting_alone():
    program = """
import threading
threading.stack_size(64 * 1024)
from dynmri_interp.kernels.threads import Thread, parallel_map

def descend(depth):
    return depth and sorted([depth - 1], key=descend)[0] + 1

thread = Thread(target=lambda: print(descend(300)))
thread.start()
thread.join()
print(*parallel_map(descend, [300] * 3, 2), threading.stack_size())
"""
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert ran.stdout.split() == ["300"] * 4 + [str(64 * 1024)]


def test_threads_of_the_pool_compute_a_shared_value_once_and_do_other_work_meanwhile():
    computing, passed_by, calls = threading.Event(), threading.Event(), []

    def compute(key):
        calls.append(key)
        computing.set()
        assert passed_by.wait(60)
        return [key]

    def work(number, _report):
        if number:
            assert computing.wait(60)
            cache.start("spline")
            passed_by.set()
        return cache("spline")

    cache = SharedCache(compute, 2)
    first, second = streaming_map(work, range(2), 2, lambda: None)
    assert first is second and calls == ["spline"]


def test_the_pool_does_not_wait_for_a_shared_value_that_is_waiting_for_the_pool():
    def compute(key):
        if threading.current_thread() is not caller:
            return key
        return sum(streaming_map(lambda _item, _report: cache(key), range(2), 2, lambda: None))

    cache, found = SharedCache(compute, 2), []
    caller = Thread(target=lambda: found.append(cache(3)), daemon=True)
    caller.start()
    caller.join(60)
    assert found == [6]
