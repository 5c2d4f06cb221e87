"""Board files of format 2, the meaning of format 1, and what a patch does to a run's identity."""

import json
from dataclasses import replace

import pytest

from ratchetlab.circuit import Experiment, ParameterError, Potential, design
from ratchetlab.circuit.design import recipe
from ratchetlab.circuit.parts.catalogue import kinds
from ratchetlab.lab import Setup, current, load_board, measure, save_board
from ratchetlab.lab.files.board_file import board_text
from ratchetlab.lab.setups import board_record

PAPER = design(Experiment())
PATCH = """
version = 2
remove = ["R10", "vnull"]

[parts]
R7 = "102k"
U9.y = "sin"
u9.Polarity = "-1"
opamps.offset = "1mV"
U2 = { offset = "2mV", chip = "OP07E" }
R20 = { kind = "resistor", a = "x", b = "sum", value = "1M" }
"""


def patched(board):
    board = board.removed("R10", "VNULL").rewired("U9", y="sin")
    parts = tuple(p.configured({"polarity": -1}) if p.name == "U9" else p for p in board.parts)
    settings = {"R7": "102k", "opamps.offset": "1mV", "U2.chip": "OP07E", "U2.offset": "2mV"}
    board = replace(board, parts=parts).changed(settings)
    return board.added("R20", "resistor", "x", "sum", value="1M")


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "board.toml").write_text(text, encoding="utf-8")
        return tmp_path / "board.toml"

    return write


def standings(board):
    return [part.standing(key) for part in board.parts for key in part.parameters()]


def test_a_whole_board_of_every_kind_comes_back_equal_without_the_designer(tmp_path, monkeypatch):
    sawtooth = Potential.sawtooth(0.3)
    board = patched(design(Experiment(potential=sawtooth, white=0.1, drive_amplitude=1)))
    for kind, part in kinds().items():
        if part.pins:
            board = board.added(f"new_{kind}", kind, *(f"n{i}" for i in range(len(part.pins))))
    board = replace(board.changed({"WHITE.inverter": "off"}), start=(("xi", 0.5), ("x", -1.0)))
    save_board(board, tmp_path / "board.toml")
    monkeypatch.delattr(recipe, "_Designer")
    loaded = load_board(tmp_path / "board.toml")
    assert loaded == board
    assert standings(loaded) == standings(board)


def test_a_file_of_changes_patches_the_board_of_any_experiment(written):
    setup = Setup(Experiment(noise="harmonic", gamma=2), board=written(PATCH))
    assert setup.board() == patched(design(Experiment(gamma=2)))
    assert setup.changed("tilt", 0.5).board() == patched(design(Experiment(gamma=2, tilt=0.5)))
    assert setup.changed("R20", "2M").board()["R20"].value == 2e6
    assert load_board(written(PATCH)) == patched(PAPER)
    assert load_board(written('version = 2\nstart.xi = "500 mV"')).start[1] == ("xi", 0.5)


def test_format_1_keeps_to_the_first_edition(written):
    first = recipe.design_by_edition(1, Experiment(), "nominal")
    assert (first.reset.kind, PAPER.reset.kind) == ("reset", "packet_reset")
    for text in ('[parts]\nR7 = "102k"', '[experiment]\n[parts]\nR7 = "102k"'):
        assert Setup(board=written(text)).board() == first.changed({"R7": "102k"})


def test_format_1_starts_in_its_own_scales(written):
    text = "[experiment]\n[scales]\ntime_unit = 1e-3\nvolts_per_radian = 2\nvolts_per_xi = -1"
    radians = PAPER.start_volts() / PAPER.scales.volts_per_radian
    assert load_board(written(text)).start_volts() == pytest.approx(2 * radians)


def test_a_record_has_the_wiring_unless_it_is_the_first_editions(written):
    first = recipe.design_by_edition(1, Experiment(), "nominal")
    assert list(board_record(first.changed({"C4": "12n"}))) == ["grade", "scales", "parts"]
    boards = [PAPER, PAPER.rewired("U9", y="sin"), PAPER.rewired("U9", y="x")]
    boards += [replace(PAPER, start=(("x", 1.0),))]
    assert len({json.dumps(board_record(board)) for board in boards}) == len(boards)
    assert board_record(boards[1])["wiring"]["U9"]["y"] == "sin"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('R20 = { kind = "resister", a = "x", b = "sum" }', "R20.kind.*did you mean resistor"),
        ('R20 = { kind = "resistor", a = "x" }', "R20 needs a node on its pins: b"),
        ('R20 = { kind = "resistor", a = "x", b = "a b" }', "R20.b: 'a b' cannot name a node"),
        ('R20 = { kind = "resistor", a = "x", b = 0, valeu = 1 }', "R20 'valeu'.*value"),
        ('R20 = { a = "x", b = "sum" }', "give R20.kind"),
        ('R7 = { kind = "resistor", a = "x", b = "sum" }', "already has a part R7"),
        ('U9.w = "x"', "pin or parameter of U9 'w'"),
        ("U9.polarity = 2", "U9.polarity must be one of"),
        ("U9.role = 2", "U9.role must be one line"),
        ("R7 = 2020-01-01", "R7 must be a number"),
        ("R7 = 1e3\nr7 = 2e3", "r7 is given twice"),
        ('remove = ["R7"]', "remove belongs above"),
        ("[start]\nxx = 1", "node in .start. 'xx'"),
    ],
)
def test_a_bad_change_is_refused_by_part_and_key(written, text, words):
    with pytest.raises(ParameterError, match=f"board.toml: .*{words}"):
        load_board(written(f"version = 2\n[parts]\n{text}"))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version = 2", "version = 3", "version 3"),
        ("version = 2", "", "begin the file with version = 2"),
        ("version = 2", 'version = 2\nremove = ["R7"]', "delete the part's table"),
        ('kind = "capacitor"', "", "C1 needs a table with its kind"),
        ("length = 47", "length = 31", "NOISE.length = 31 contradicts"),
        ("ch2 =", "ch3 =", "pin of ADC 'ch3'"),
        ("bits = 12", "bits = 99", "ADC.bits = 99 is out of range"),
        ("time_unit = 0.001", "time_unit = true", "time_unit must be a number"),
    ],
)
def test_a_bad_whole_board_is_refused_by_part_and_key(written, old, new, words):
    with pytest.raises(ParameterError, match=f"board.toml: .*{words}"):
        load_board(written(board_text(PAPER).replace(old, new, 1)))


def test_a_finding_names_the_board_file_and_gives_its_unit_of_time(tmp_path):
    (tmp_path / "low-pass.cir").write_text(
        "A low-pass\nV1 in 0 SIN(0 4 100)\nR1 in out 10k\nC1 out 0 10n\n.tran 10u 50m\n"
    )
    save_board(Setup(circuit=tmp_path / "low-pass.cir").board(), tmp_path / "low-pass.toml")
    save_board(design(Experiment(delta=2)), tmp_path / "ratchet.toml")
    circuit = measure(Setup(board=tmp_path / "low-pass.toml"), duration=0.2)
    ratchet = current(Setup(board=tmp_path / "ratchet.toml"), duration=2e3)
    assert "(behavioural engine, low-pass.toml, 0.2 s in " in circuit.finding()
    assert "(behavioural engine, ratchet.toml, 2e+03 time units in " in ratchet.finding()
