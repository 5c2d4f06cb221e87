import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ratchetlab.circuit import ParameterError
from ratchetlab.circuit.values import format_value, parse_value


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("4k7", "Ω", 4700),
        ("4K7", "Ω", 4700),
        ("4.7 k\N{GREEK CAPITAL LETTER OMEGA}", "Ω", 4700),
        ("4.7\N{NO-BREAK SPACE}k\N{OHM SIGN}", "Ω", 4700),
        ("4,7 kohm", "Ω", 4700),
        ("4R7", "Ω", 4.7),
        ("470R", "Ω", 470),
        ("1M", "Ω", 1e6),
        ("1Meg", "Ω", 1e6),
        ("2M2", "Ω", 2.2e6),
        ("10n", "F", 1e-8),
        ("10nF", "F", 1e-8),
        ("4n7", "F", 4.7e-9),
        ("1\N{MICRO SIGN}", "F", 1e-6),
        ("1\N{GREEK SMALL LETTER MU}F", "F", 1e-6),
        ("1UF", "F", 1e-6),
        ("−10 mV", "V", -0.01),
        ("1e-3", "V", 0.001),
        ("2.048MHz", "Hz", 2.048e6),
        ("13 V/µs", "V/s", 13e6),
        ("3us", "s", 3e-6),
        ("0.5%", "", 0.005),
        ("0,125", "", 0.125),
    ],
)
def test_typed_values(text, unit, value):
    assert parse_value(text, unit) == value


@pytest.mark.parametrize("text", ["", "k", "nan", "inf", "1e999", "10nF", "4,700", "1 0", "4k7k"])
def test_unreadable_resistances(text):
    with pytest.raises(ParameterError, match="cannot read"):
        parse_value(text, "Ω")


@settings(derandomize=True, deadline=None)
@given(st.floats(1e-13, 1e13), st.sampled_from(["Ω", "F", "V", "Hz", "s", "V/s", "A", "°", ""]))
def test_a_printed_value_reads_back(value, unit):
    assert parse_value(format_value(value, unit), unit) == pytest.approx(value, rel=6e-4)
