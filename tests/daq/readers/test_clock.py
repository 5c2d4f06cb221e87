import numpy as np
import pytest

from ratchetlab.daq import RecordingError


def table(times, spelling):
    return "time (s),x\n" + "".join(f"{spelling % time},1\n" for time in times)


@pytest.mark.parametrize(
    ("interval", "start", "spelling"),
    [
        (1e-4, 0, "%.3f"),
        (4e-4, -1, "%.3f"),
        (1 / 1024, 0, "%.3f"),
        (1.28e-3, 0, "%.3f"),
        (2.02e-3, 0, "%.3f"),
        (2e-6, -3e-3, "%.2e"),
        (1 / 48000, 0, "%.4g"),
        (1e-4, 1.7e9, "%.17g"),
    ],
)
def test_rounded_times_give_the_true_interval(opened, monkeypatch, interval, start, spelling):
    monkeypatch.setattr("ratchetlab.daq.text.CHUNK_BYTES", 50_000)
    times = start + interval * np.arange(12_000)
    assert opened(table(times, spelling)).sample_interval == pytest.approx(interval, rel=2e-5)
    with pytest.raises(RecordingError, match="line 9002: a gap in time"):
        opened(table(np.delete(times, np.s_[9000:9200]), spelling))


@pytest.mark.parametrize("spelling", ["%.3f", "%.9e", "%g"])
@pytest.mark.parametrize("lost", [[1], [500], [998], [200, 490, 800]])
def test_a_single_lost_sample_is_not_taken_for_rounding(opened, spelling, lost):
    with pytest.raises(RecordingError, match=f"line {lost[0] + 2}: a gap in time"):
        opened(table(np.delete(np.arange(1000) * 1e-3, lost), spelling))


def test_a_doubled_row_and_a_change_of_rate_are_found(opened):
    with pytest.raises(RecordingError, match="line 53: the time repeats"):
        opened(table(np.insert(np.arange(100), 50, 50), "%d"))
    with pytest.raises(RecordingError, match="uneven"):
        opened(table(np.cumsum([1.0] * 500 + [1.05] * 500), "%.6f"))


def test_jitter_is_tolerated(opened):
    times = np.arange(2000) + np.random.default_rng(1).uniform(-0.1, 0.1, 2000)
    assert opened(table(times, "%.6f")).sample_interval == pytest.approx(1, rel=1e-4)


def test_times_that_never_advance_need_a_stated_interval(opened):
    text = table([4.0] * 9, "%.2e")
    assert opened("Sample Interval,8e-7\n" + text).sample_interval == 8e-7
    with pytest.raises(RecordingError, match="never advances"):
        opened(text)
