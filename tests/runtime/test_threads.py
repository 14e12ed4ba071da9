"""Steps that run side by side."""

from threading import Barrier

from ppg_cli.runtime import threads


def test_two_objects_fill_their_caches_at_the_same_time_and_once():
    both, calls = Barrier(2, timeout=60), []

    class Lazy:
        @threads.cached
        def value(self):
            calls.append(self)
            return both.wait()

    pair = [Lazy(), Lazy()]
    with threads.limited(2, threads.WORTHWHILE):
        found = threads.each(lambda lazy: lazy.value, pair)
    assert sorted(found) == [0, 1] and found == [lazy.value for lazy in pair] and len(calls) == 2
