import threading

import numpy  # noqa: F401
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sscdiar.core import threads
from sscdiar.core.threads import limited_threads, map_in_threads, stream_in_threads, thread_count


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


@pytest.mark.parametrize(
    ("cores", "variable", "count"), [(6, "", 6), (3, "8", 3), (9, "4,1", 4), (6, "x", 6)]
)
def test_the_default_without_a_blas_to_ask(monkeypatch, cores, variable, count):
    monkeypatch.setattr("joblib.cpu_count", lambda: cores)
    monkeypatch.setattr(threads, "_blas", list)
    monkeypatch.setenv("OMP_NUM_THREADS", variable)
    assert thread_count() == count


def test_workers_run_together_and_start_no_more():
    together = threading.Barrier(3, timeout=20)
    with limited_threads(3):
        assert map_in_threads(lambda _: (together.wait() >= 0, thread_count()), range(3)) == [(True, 1)] * 3


def test_blas_is_held_until_the_last_of_two_streams_ends():
    with threadpool_limits(2):
        before = blas_threads()
        first, second = (stream_in_threads(lambda _: blas_threads(), range(2), 1) for _ in range(2))
        assert next(first) | next(second) | next(first) <= {1}
        first.close()
        assert list(second) in ([{1}], [set()])
        assert blas_threads() == before


def test_a_stream_keeps_its_order_and_reads_little_ahead():
    items = iter(range(1000))
    before = threading.active_count()
    results = stream_in_threads(lambda item: -item, items, 2)
    assert [next(results) for _ in range(5)] == [0, -1, -2, -3, -4]
    results.close()
    assert next(items) < 12 and threading.active_count() == before
