import threading

import pytest

from jumppremia.jobs.threads import computed_ahead


def test_results_keep_their_order_though_a_later_one_is_ready_first():
    second_is_done = threading.Event()

    def square(number):
        assert number or second_is_done.wait(60)
        second_is_done.set()
        return number**2

    assert list(computed_ahead(square, range(5))) == [(n, n**2) for n in range(5)]


def test_a_failure_comes_after_the_results_before_it_and_little_more_is_read():
    batches = iter([2, 1, 0, 4, 5, 6])
    results = computed_ahead(lambda number: 1 / number, batches)
    assert [next(results), next(results)] == [(2, 0.5), (1, 1)]
    with pytest.raises(ZeroDivisionError):
        next(results)
    assert list(batches) == [5, 6]
