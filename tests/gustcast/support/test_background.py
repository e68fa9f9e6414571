import threading

import pytest

from gustcast.support.background import feed


def test_the_next_item_is_made_while_the_last_is_consumed():
    both, consumed = threading.Barrier(2, timeout=10), []

    def items():
        for number in range(5):
            yield number
            assert len(consumed) >= number - 1
            both.wait()

    feed(items(), lambda number: (both.wait(), consumed.append(number)), overlap=True)
    assert consumed == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("overlap", [False, True])
@pytest.mark.parametrize(("bad_item", "error"), [(0, ValueError), (2, ValueError), (3, OSError)])
def test_the_earliest_error_is_raised_and_nothing_is_consumed_after_it(overlap, bad_item, error):
    consumed = []

    def items():
        yield from range(3)
        raise OSError

    def consume(number):
        if number == bad_item:
            raise ValueError
        consumed.append(number)

    with pytest.raises(error):
        feed(items(), consume, overlap=overlap)
    assert consumed == list(range(bad_item))
