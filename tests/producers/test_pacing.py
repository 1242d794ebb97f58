import pytest

from motifstream.producers.pacing import Pace, limited, paced
from motifstream.stream.errors import InputError
from motifstream.stream.events import Event, EventBatch


def batches(times, size=3):
    events = [Event(number, "x", ts) for number, ts in enumerate(times)]
    return [EventBatch.from_events(events[at : at + size]) for at in range(0, len(events), size)]


def release_times(times, pace, delay=0.0):
    """When each event comes out, on a clock that moves only by sleeps and by `delay`."""
    now = [100.0]

    def sleep(seconds):
        now[0] += seconds

    released = {}
    for batch in paced(batches(times), pace, lambda: now[0], sleep):
        released |= dict.fromkeys(batch.src, now[0] - 100)
        sleep(delay)
    assert list(released) == list(range(len(released)))
    return pytest.approx(list(released.values()), abs=0.002)


def test_without_a_pace_nothing_waits():
    assert release_times([1, 50, 900, 901], Pace()) == [0, 0, 0, 0]


def test_a_rate_holds_across_batches_and_does_not_drift_when_sending_is_slow():
    assert release_times([None] * 7, Pace(rate=4), delay=0.1) == [n / 4 for n in range(7)]


def test_speed_follows_event_time_and_sends_late_or_timeless_events_at_once():
    times = [None, None, None, None, -1000, -980, -990, None, -900, 9000]
    assert release_times(times, Pace(speed=10)) == [0, 0, 0, 0, 0, 2, 2, 2, 10, 1000]


@pytest.mark.parametrize("limit", [0, 1, 3, 4, 7, 50])
def test_limit(limit):
    assert release_times([None] * 7, Pace(limit=limit)) == [0] * min(limit, 7)


def test_a_limit_asks_for_no_batch_that_it_does_not_need():
    source = iter(batches([None] * 6))
    assert sum(map(len, limited(source, 3))) == 3
    assert next(source).src == [3, 4, 5]


@pytest.mark.parametrize(
    "given", [{"rate": 0}, {"speed": float("nan")}, {"limit": -1}, {"rate": 1, "speed": 1}]
)
def test_a_senseless_pace_is_refused(given):
    with pytest.raises(InputError, match=f"--{next(iter(given))}"):
        Pace(**given)
