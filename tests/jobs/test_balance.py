from hypothesis import given
from hypothesis import strategies as st

from sscdiar.jobs.balance import balance


def test_the_longest_recording_gets_a_job_to_itself():
    assert balance({"a": 1, "b": 9, "c": 4, "d": 3}, 2) == [["b"], ["a", "c", "d"]]


@given(st.dictionaries(st.text("abc", max_size=3), st.integers(0, 20), min_size=1), st.integers(1, 9))
def test_shares_are_a_fair_partition_in_any_input_order(durations, jobs):
    shares = balance(durations, jobs)
    assert len(shares) == min(jobs, len(durations)) and all(shares)
    assert sorted(name for share in shares for name in share) == sorted(durations)
    loads = [sum(durations[name] for name in share) for share in shares]
    assert max(loads) - min(loads) <= max(durations.values())
    assert balance(dict(reversed(durations.items())), jobs) == shares
