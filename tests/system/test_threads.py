import threading
import time

import pytest

from lcic.system.threads import limit_jobs, thread_map


@pytest.mark.parametrize("jobs", [1, 2, 3])
def test_nested_maps_keep_their_order_and_the_bound(jobs):
    lock, busy, seen = threading.Lock(), [], []

    def leaf(value):
        with lock:
            busy.append(value)
            seen.append(len(busy))
        time.sleep(0.001)
        with lock:
            busy.remove(value)
        return value

    def branch(count):
        return [thread_map(leaf, range(count)) for _ in range(3)]

    counts = [1, 9, 2, 0, 12]
    with limit_jobs(jobs):
        assert thread_map(branch, counts) == [[list(range(count))] * 3 for count in counts]
    assert max(seen) <= jobs


def test_a_nested_map_gets_a_thread_that_has_run_out_of_tasks():
    def threads_used(needed):
        deadline, used = time.monotonic() + 20, set()
        while len(used) < needed and time.monotonic() < deadline:
            used = set(thread_map(lambda _: time.sleep(0.002) or threading.get_ident(), range(4)))
        return len(used)

    with limit_jobs(2):
        assert thread_map(threads_used, [0, 2]) == [0, 2]
