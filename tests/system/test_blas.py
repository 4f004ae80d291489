from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from lcic.system.blas import serial_blas


def counts():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_the_last_caller_to_leave_gives_the_threads_back():
    np.eye(2) @ np.eye(2)
    with threadpool_limits(2), ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        if counts() != {2}:
            pytest.skip("no BLAS here takes two threads")
        first.submit(serial_blas.__enter__).result()
        second.submit(serial_blas.__enter__).result()
        first.submit(serial_blas.__exit__).result()
        assert second.submit(counts).result() == {1}
        second.submit(serial_blas.__exit__).result()
        assert counts() == {2}
