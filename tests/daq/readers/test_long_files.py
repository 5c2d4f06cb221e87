"""What makes a long file quick changes no number, warning or error."""

import errno
import math
import random
import subprocess
import sys
import tempfile
import threading

import numpy as np
import pytest

from ratchetlab.daq import RecordingError, open_recording
from ratchetlab.daq.readers import arrow, rows, spool
from ratchetlab.daq.threads import mapped, meanwhile

CHUNK_BYTES, ROWS = 700, 80
TOKENS = [
    *["nan", "NaN", "-nan", "nan(1)", "inf", "+Inf", "-infinity", "∞", "9.9e37", "1e999", "1e-999"],
    *["0x10", "0x1p3", "1_0", "+1", "+-1", "--1", "−1", "1d3", "1f", "1e", "1E+3", "1.", ".5", "."],
    *["", " ", " 1", "1 ", "\t1", "1 2", "\x0c1", "1\xa0", "\ufeff1", "１", "-0", "007", "1\0"],
    *['"1"', '""', '"1', '1"', '"1"2', ' "1"', '" 1"', '"1\n"', '"1,5"', '"1;5"', "'1'"],
    *["1,5", "1.5", "1,", "1.2.3", "NA", "null", "true", "#N/A", "# 1", "%1", "//1", "word"],
]
# The delimiter, the decimal mark, and how a cell and the end of a row are written.
STYLES = {
    "commas": (",", ".", "{}", "\n"),
    "CRLF": (",", ".", "{}", "\r\n"),
    "tabs": ("\t", ".", "{}", "\n"),
    "decimal commas": (";", ",", "{}", "\r\n"),
    "trailing separators": (",", ".", "{}", ",,\n"),
    "quoted": (",", ".", '"{}"', "\n"),
    "padded": ("|", ".", " {} ", "\n"),
    "notes": (",", ".", "{}", ",ok\n"),
}


def lines_of(style, rng):
    delimiter, decimal, cell, end = STYLES[style]
    table = [["time", "x", "xi"]]
    table += [[f"{n / 8:.3f}", f"{rng.gauss():.6f}", f"{rng.gauss():.4e}"] for n in range(ROWS)]
    return [delimiter.join(cell.format(c.replace(".", decimal)) for c in r) + end for r in table]


def damaged(style, rng):
    """A file with a fault or two, often in the lines on either side of a chunk's end."""
    lines, delimiter = lines_of(style, rng), STYLES[style][0]
    for _ in range(rng.choice([1, 1, 2])):
        edge = np.searchsorted(np.cumsum([*map(len, lines)]), CHUNK_BYTES * rng.randint(1, 2))
        at = rng.choice([edge - 1, edge, edge + 1, 1, len(lines) - 1, rng.randrange(len(lines))])
        line, token = lines[at], rng.choice(TOKENS)
        row = line.rstrip("\r\n")
        cells, end, cut = row.split(delimiter), line[len(row) :], rng.randrange(len(line) + 1)
        cells[rng.randrange(len(cells))] = token
        lines[at] = rng.choice(
            [
                *[delimiter.join(cells) + end] * 8,
                *["", line * 2, row, line[:cut], line[:cut] + end, line[cut:], "\0" + line],
                *[before + line for before in (end, delimiter * 2 + end, "#", "Stopped" + end)],
                row + delimiter + token + end,
                line[:cut] + token + line[cut:],
                line + "".join(lines[1:9]),
            ]
        )
    return "".join(lines)


def some_options(rng):
    choices = [{"allow_truncated": True}, {"resample": True}, {"time_column": False}, {}, {}, {}]
    return rng.choice(choices)


def verdict(path, **options):
    try:
        found = open_recording(path, **options)
        return found, [channel.values().tobytes() for channel in found.channels]
    except RecordingError as error:
        return str(error)


@pytest.fixture
def arrow_took(monkeypatch):
    """Makes every file long, and lists whether Arrow took each chunk that it was offered."""
    took = []

    def noted(*arguments, **keywords):
        values = arrow.plain_numbers(*arguments, **keywords)
        took.append(values is not None)
        return values

    monkeypatch.setattr("ratchetlab.daq.text.CHUNK_BYTES", CHUNK_BYTES)
    monkeypatch.setattr(rows, "plain_numbers", noted)
    monkeypatch.setattr(rows, "ARROW_FILE_BYTES", 0)
    monkeypatch.setattr(rows, "ARROW_CHARACTERS", 0)
    return took


def without_arrow(read, *arguments, **keywords):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rows, "ARROW_CHARACTERS", math.inf)
        return read(*arguments, **keywords)


@pytest.mark.parametrize("style", STYLES)
def test_arrow_takes_all_of_a_regular_file(write, arrow_took, style):
    path = write("".join(lines_of(style, random.Random(0))))
    assert verdict(path) == without_arrow(verdict, path)
    assert set(arrow_took) == {True}


@pytest.mark.parametrize("cases", [8, pytest.param(300, marks=pytest.mark.validate)])
@pytest.mark.parametrize("style", STYLES)
def test_damaged_files_get_the_same_verdicts(write, arrow_took, style, cases):
    rng = random.Random(style)
    for _ in range(cases):
        path, options = write(damaged(style, rng)), some_options(rng)
        with spool.spooling():
            quick = verdict(path, **options)
        assert quick == without_arrow(verdict, path, **options)
    assert set(arrow_took) == {True, False}


@pytest.mark.parametrize(("delimiter", "decimal", "end"), [(",", ".", "\n"), (";", ",", ";\n")])
def test_odd_cells_are_read_alike(write, arrow_took, delimiter, decimal, end):
    grid = rows.Grid(
        path=write(""), delimiter=delimiter, decimal=decimal, least_cells=2, most_cells=2
    )

    def parsed(text, columns):
        try:
            found = grid.parse(7, text, columns)
        except RecordingError as error:
            return str(error)
        return found.values.tobytes(), found.lines.tolist()

    plain = f"1{delimiter}2{end}"
    for token in TOKENS:
        for row in (f"{token}{delimiter}2{end}", f"1{delimiter}{token}{end}", plain[:-1] + token):
            for text, columns in ((row + plain, [1, 0]), (plain + row, [1, 0]), (plain + row, [1])):
                assert parsed(text, columns) == without_arrow(parsed, text, columns), text
    assert set(arrow_took) == {True, False}


def test_arrow_rounds_to_the_nearest_double():
    rng = np.random.default_rng(0)
    doubles = rng.integers(1, 0x7FE << 52, 2000).view(np.float64).tolist()
    cells = [f"{each:.{digits}e}" for each in doubles for digits in (6, 16, 30)]
    # Halfway between two doubles, just past halfway, and the least double.
    cells += ["9007199254740993", "9007199254740993.00000000000000000001", "4.9e-324", "-0"]
    text = "\n".join(cells) + "\n"
    found = arrow.plain_numbers(text, [0], delimiter=",", decimal=".", most_cells=1)
    assert found.tobytes() == np.array([*map(float, cells)]).tobytes()


def test_a_row_that_is_commented_out_is_no_sample_of_any_channel(opened):
    recording = opened("time,x\n0,1.5\n1,2.5\n#2,9.5\n2,3.5\n3,4.5\n")
    assert recording.channel("x").values().tolist() == [1.5, 2.5, 3.5, 4.5]


def test_a_short_file_does_not_import_arrow(write):
    path = write("time,x\n" + "".join(f"{n},0.5\n" for n in range(20_000)))
    script = "import sys, ratchetlab.daq as d; d.open_recording(sys.argv[1]); print(*sys.modules)"
    assert b"pyarrow" not in subprocess.check_output([sys.executable, "-c", script, path])


@pytest.fixture
def long_file(write, monkeypatch):
    monkeypatch.setattr(spool, "MEMORY_BYTES", 500)
    return write("".join(lines_of("commas", random.Random(0))))


def test_text_is_parsed_once_while_spooling_and_again_after(long_file, arrow_took):
    with spool.spooling():
        x = open_recording(long_file).channel("x")
        chunks = len(arrow_took)
        spooled = [block.tolist() for block in x.blocks()]
        assert len(arrow_took) == chunks
    assert [block.tolist() for block in x.blocks()] == spooled
    assert len(arrow_took) == 2 * chunks


@pytest.mark.parametrize("trouble", ["limit", "full disk"])
def test_a_spool_without_room_is_done_without(long_file, arrow_took, monkeypatch, trouble):
    def refuse(*arguments, **keywords):
        raise OSError(errno.ENOSPC, "No space left on device")

    expected, parsed = verdict(long_file), len(arrow_took)
    if trouble == "limit":
        monkeypatch.setattr(spool, "MAX_BYTES", 1000)
    else:
        monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    with spool.spooling():
        assert verdict(long_file) == expected
    assert len(arrow_took) == 2 * parsed


@pytest.mark.parametrize("texts", [["1", "2", "0", "x"], ["1", "2", "x", "0"]])
def test_an_error_made_in_advance_waits_its_turn(texts):
    items = mapped(lambda number: 1 / number, map(int, texts))
    assert [next(items), next(items)] == [1, 0.5]
    with pytest.raises(ValueError if texts[2] == "x" else ZeroDivisionError):
        next(items)


def test_an_interruption_stops_the_work_beside_it():
    threads = threading.active_count()
    with pytest.raises(KeyboardInterrupt), meanwhile(iter(int, 1)):
        raise KeyboardInterrupt
    assert threading.active_count() == threads
    with pytest.raises(ZeroDivisionError), meanwhile(1 / n for n in (1, 0)):
        pass
