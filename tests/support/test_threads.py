import threading

import pytest

from dta.support.threads import in_parallel, share


def test_nested_work_is_all_done_and_comes_back_in_order():
    def outer(first, end):
        return [sum(in_parallel(lambda a, b: sum(range(a, b)), k, 3)) for k in range(first, end)]

    assert [each for part in in_parallel(outer, 40, 3) for each in part] == [sum(range(k)) for k in range(40)]


def test_an_error_of_a_helper_reaches_the_caller():
    caller, both = threading.current_thread(), threading.Barrier(2)

    def job():
        both.wait(60)
        if threading.current_thread() is not caller:
            raise LookupError

    with pytest.raises(LookupError):
        share([job, job], 2)
