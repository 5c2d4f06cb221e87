import numpy as np
import pytest

from ratchetlab.daq import Adc, RecordingError

RAMP = np.linspace(-9.9, 9.9, 2_000_001, dtype=np.float32)


@pytest.mark.parametrize("bits", [4, 12, 16])
def test_a_perfect_converter_rounds(bits):
    adc = Adc(bits=bits, range=12)
    codes, clipped = adc.convert(RAMP)
    assert np.abs(codes * adc.volts_per_code - RAMP).max() <= 0.505 * 24 / 2**bits
    assert clipped == 0


def test_clipping_is_counted():
    codes, clipped = Adc().convert(np.array([-1e9, -10, 0, 9.995, 10, 1e9], dtype=np.float32))
    assert codes.tolist() == [-2048, -2048, 0, 2047, 2047, 2047]
    assert clipped == 3


def test_offset_and_gain_error():
    adc = Adc(offset=0.03, gain_error=-0.01)
    line = np.polyfit(RAMP.astype(float), adc.convert(RAMP)[0] * adc.volts_per_code, 1)
    assert line == pytest.approx([0.99, 0.03], abs=1e-5)


def test_inl_bows_the_middle():
    assert Adc(inl=3).convert(np.array([-10, 0], dtype=np.float32))[0].tolist() == [-2048, 3]


def test_dnl_varies_the_widths_of_codes_and_loses_none():
    adc = Adc(dnl=0.9)
    codes = adc.convert(RAMP)[0]
    widths = np.bincount(codes - codes.min())[1:-1] * (19.8 / 2e6) / adc.volts_per_code
    assert (np.diff(codes) >= 0).all()
    assert 0.8 < np.abs(widths - 1).max() < 0.905
    assert widths.std() == pytest.approx(0.9 / 6**0.5, rel=0.05)


def test_the_noise_is_white_with_the_stated_rms():
    adc = Adc(bits=20, noise=0.01)
    noise = adc.convert(np.zeros(400_000, dtype=np.float32), key=7)[0] * adc.volts_per_code
    assert noise.std() == pytest.approx(0.01, rel=0.005)
    assert abs(noise.mean()) < 6e-5
    assert all(abs(np.corrcoef(noise[:-lag], noise[lag:])[0, 1]) < 0.006 for lag in (1, 2, 64))


def test_codes_do_not_depend_on_the_blocks():
    adc, volts = Adc(noise=0.01, dnl=0.5), RAMP[::1000]
    pieces = [adc.convert(volts[:777], key=3)[0], adc.convert(volts[777:], key=3, start=777)[0]]
    assert (np.concatenate(pieces) == adc.convert(volts, key=3)[0]).all()


@pytest.mark.parametrize("values", [{"bits": 1}, {"range": 0}, {"dnl": 2}, {"noise": np.nan}])
def test_bad_figures(values):
    with pytest.raises(RecordingError, match="ADC needs"):
        Adc(**values)


def test_codes_take_over_the_inputs_memory_only_if_that_is_allowed():
    adc, volts = Adc(noise=0.01, dnl=0.5), np.linspace(-11, 11, 1001, dtype=np.float32)
    codes, clipped = adc.convert(volts)
    assert volts[0] == -11
    again, clipped_again = adc.convert(volts, overwrite=True)
    assert np.shares_memory(again, volts)
    assert (again.tolist(), clipped_again) == (codes.tolist(), clipped)
