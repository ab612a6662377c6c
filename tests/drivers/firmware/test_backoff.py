"""The one back-off."""

from drivers.firmware.backoff import Backoff


def test_waits_grow_to_their_limit_and_start_again_after_a_success():
    retry = Backoff(1, 5)
    assert not retry.failing
    assert [retry.next_wait_s() for _ in range(5)] == [1, 2, 4, 5, 5]
    assert retry.failing
    retry.reset()
    assert retry.next_wait_s() == 1


def test_a_try_is_due_after_the_wait_or_when_the_clock_is_set_back():
    retry = Backoff(30, 3600)
    assert retry.due(0)
    retry.hold_off(1000)
    retry.hold_off(1030)
    assert [retry.due(now_s) for now_s in (1029, 1030, 1089, 1090)] == [True, False, False, True]
