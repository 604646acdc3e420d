import math
import os
import threading

import numpy  # noqa: F401
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sscdiar.core import threads
from sscdiar.core.threads import cpu_quota, limited_threads, map_in_threads, stream_in_threads, thread_count


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


@pytest.mark.parametrize(
    ("groups", "files", "quota"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "300000 100000"}, 3),
        ("0::/a", {"a/cpu.max": "max 100000"}, math.inf),
        (
            "3:cpu,cpuacct:/docker/1",
            {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"},
            0.5,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, math.inf),
    ],
)
def test_quotas_of_both_versions_of_control_groups(tmp_path, groups, files, quota):
    texts = {"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cpu_quota(tmp_path) == quota


@pytest.mark.parametrize(
    ("quota", "variable", "count"),
    [(math.inf, "", 6), (2.5, "", 3), (0.2, "", 1), (9, "4,1", 4), (9, "x", 6)],
)
def test_the_default_without_a_blas_to_ask(monkeypatch, quota, variable, count):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(6), raising=False)
    monkeypatch.setattr(threads, "cpu_quota", lambda: quota)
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
    items, before = iter(range(1000)), threading.active_count()
    results = stream_in_threads(lambda item: -item, items, 2)
    assert [next(results) for _ in range(5)] == [0, -1, -2, -3, -4]
    results.close()
    assert next(items) < 12 and threading.active_count() == before
