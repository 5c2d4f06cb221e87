"""Output through a stream that is not UTF-8."""

import io
from contextlib import redirect_stdout

import pytest

from ratchetlab.lab import Table
from ratchetlab.lab.cli import build_app, main
from ratchetlab.lab.cli.spelling import spell_out_on


def printed(text, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    spell_out_on(stream)
    print(text, end="", file=stream, flush=True)
    return stream.buffer.getvalue().decode(encoding)


def output(encoding, *arguments):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    with redirect_stdout(stream), pytest.raises(SystemExit, match="0"):
        main(list(arguments))
    stream.flush()
    return stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(
    ("text", "encoding", "wanted"),
    [
        ("4.7 kΩ ± 1%, 2 µV", "cp1252", "4.7 kohm ± 1%, 2 µV"),
        ("4.7 kΩ ± 1%, 2 µV", "ascii", "4.7 kohm +/- 1%, 2 uV"),
        ("Δ = D/ω0⁴\nA·cos(Ωt)\n", "cp1252", "Delta = D/omega0^4\nA·cos(Omegat)\n"),
        ("S₊ − S₋, χ², 10⁻¹²", "ascii", "S+ - S-, chi^2, 10^-12"),
        ("Γ, я", "cp1252", "Gamma, \\u044f"),
        ("Γ, я", "cp1251", "Gamma, я"),
        ("Γ, \udcff", "utf-8", "Γ, \\udcff"),
    ],
)
def test_symbols_are_spelt_only_where_they_must_be(text, encoding, wanted):
    assert printed(text, encoding) == wanted


def test_columns_stay_in_line():
    table = Table(["quantity", "standing"], [["Γ", "set"], ["1 kΩ", "set"], ["j", "set"]])
    assert {line.index("set") for line in printed(table, "cp1252").splitlines()[2:]} == {10}


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_the_parts_list_is_readable(encoding):
    text = output(encoding, "board", "--no-draw")
    assert ("kohm" in text, "Gamma = 5.25" in text, "\\" in text) == (True, True, False)


def test_all_help_is_readable():
    names = list(build_app().commands)
    assert [name for name in names if "\\" in output("cp1252", name, "--help")] == []
