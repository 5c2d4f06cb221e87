from pathlib import Path

import pytest
from command_line import refusal, run_json
from reference_values import LARGE_CURRENT, WHITE_NOISE
from stored_units import stored_units

from ratchetlab.circuit import Experiment, Potential, design
from ratchetlab.lab import Setup, current, load_board, save_board, sweep
from ratchetlab.lab.files.experiment_file import read_experiment_file
from ratchetlab.lab.measurements.experiment_runs import run

RUNNING = "[experiment]\ndelta = 2\ntilt = 1\n"
WHITE = 'engine = "exact"\n[experiment]\nnoise = "white"\ndelta = 1\n'


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(text, name="own.toml", encoding="utf-8"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(text.encode(encoding))
    return name


def test_a_file_gives_the_numbers_of_the_same_call():
    file = written(f'duration = 2e4\nseed = 5\ntrim = ["offset"]\n{RUNNING}[parts]\nR7 = "+1%"\n')
    setup = Setup(Experiment(delta=2, tilt=1), settings={"R7": "+1%"}, trim=["offset"])
    found = run(file).measured
    assert found.j == current(setup, duration=2e4, seed=5).j
    assert found.j == pytest.approx(LARGE_CURRENT, abs=4 * found.stderr + 0.01)


def test_a_sweep_with_a_spectrum_is_reported_and_resumes():
    tables = '[sweep]\nparameter = "tilt"\nfrom = 1\nto = 2\npoints = 2\n[spectrum]\nduration = 500'
    file = written(f'title = "<i>Mine</i>"\nduration = 5e3\n{RUNNING}{tables}')
    first = run_json("run", file)
    plain = sweep("tilt", [1, 2], Experiment(delta=2), duration=5e3)
    assert [point["j"] for point in first["points"]] == [point.j for point in plain.points]
    assert len(first["spectrum"]["psd"]) == len(first["spectrum"]["theory"]) > 100
    page = Path(first["folder"], "report.html").read_text(encoding="utf-8")
    assert "&lt;i&gt;Mine" in page
    assert "ratchetlab run own.toml" in page
    units = stored_units(first["folder"])
    assert run(file, out=first["folder"]).to_dict()["points"] == first["points"]
    assert units == stored_units(first["folder"]) != {}


def test_options_override_the_file():
    file = written(
        f'stderr = 1e-9\nboard = "ideal"\nseed = 1\n{RUNNING}[parts]\nR7 = 1e5\nR8 = 2e5'
    )
    found = run_json("run", file, "--duration", 500, "--tilt", 2, "--seed", 0, "--set", "R7=99k")
    parameters = found["parameters"]
    assert (parameters["experiment"]["tilt"], parameters["experiment"]["delta"]) == (2, 2)
    assert (found["seed"], parameters["board"]["grade"]) == (0, "ideal")
    assert [parameters["board"]["parts"][f"R{n}.value"] for n in (7, 8)] == [99e3, 2e5]
    assert run(file, board="nominal", duration=500).setup.board().grade == "nominal"


def test_one_value_replaces_a_sweep_of_it():
    file = written(f'{WHITE}[sweep]\nparameter = "tilt"\nvalues = [0, 2]\n[spectrum]')
    found = run(file, experiment={"tilt": -1})
    assert found.measured.j == pytest.approx(WHITE_NOISE[-1.0][0], abs=1e-5)
    assert [("sweep" in w, "spectrum" in w) for w in found.warnings] == [(1, 0), (0, 1)]


def test_a_parameter_with_no_effect_is_pointed_out():
    [first, second] = run(written(f"{WHITE}gamma = 3\ndrive_frequency = 2")).warnings
    assert first.startswith("gamma has no effect")
    assert second.startswith("drive_frequency has no effect")


@pytest.mark.parametrize(
    ("text", "potential"),
    [
        ('potential = "cos(x) - sin(2x)/4"', Potential((1,), (0, -0.25))),
        ("potential = { cosines = [1], sines = [0, -0.25] }", Potential((1,), (0, -0.25))),
        ("[experiment.potential]\nAsymmetry = 0.4\nharmonics = 5", Potential.sawtooth(0.4, 4, 5)),
    ],
)
def test_three_ways_to_give_a_potential(text, potential):
    stored = read_experiment_file(written(f"[experiment]\n{text}"))
    assert Experiment(**stored.experiment).potential == potential


def test_a_board_file_is_found_beside_the_experiment_file():
    written('grade = "ideal"\n[parts]\nR7 = "1M"\nU1.offset = "1mV"', "lab/bench.toml")
    board = run(written("board = '.\\bench.toml'\nduration = 100", "lab/own.toml")).setup.board()
    assert (board.grade, board["R7"].value, board["U1"].offset) == ("ideal", 1e6, 1e-3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_open_as_windows_saves_them(encoding):
    text = '# café\r\nSeed = 2\r\n[Experiment]\r\nDelta = "0,5"\r\n[parts]\r\nC1 = "1µ"\r\n'
    stored = read_experiment_file(written(text, encoding=encoding))
    assert (stored.seed, stored.experiment, stored.parts) == (2, {"delta": 0.5}, {"C1": "1µ"})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("version = 3\nnovelty = 1", "version 3"),
        ("duraton = 5", "did you mean duration"),
        ("[experiment]\ngama = 5", "did you mean gamma"),
        ("gamma = 5", "belongs under [experiment]"),
        ("[experiment]\nseed = 5", "above the first"),
        ("[experiment]\ngamma = -1", "gamma = -1 is out of range"),
        ("[experiment]\ngamma = true", "must be a number"),
        ("[experiment]\ngamma = 5,25", "line 2"),
        ("[experiment]\nΓ = 5", "Latin"),
        ("[experiment]\ngamma = 1\nGamma = 2", "twice"),
        ("[experiment]\npotential = \"open('x')\"", "cannot read the potential"),
        ("[experiment]\npotential = { asymmetry = 0.5, sines = [1] }", "a potential is"),
        ("[experiment]\npotential = { sines = 1 }", "a potential is"),
        (f"[experiment]\npotential = {{ sines = {[1] * 33} }}", "32 harmonics"),
        ("experiment = 3", "[table]"),
        ("duration = 5\nstderr = 1", "not both"),
        ("seed = 1.5", "whole number"),
        ("trim = 3", "list"),
        ('engine = "spcie"', "did you mean spice"),
        ('board = "C:\\boards\\x.toml"', "forward slashes"),
        ('board = "absent.toml"', "absent.toml"),
        ("[parts]\nR7 = 4k7", "quotes"),
        ('[parts]\nR77x = "1k"', "unknown part"),
        ('[sweep]\nparameter = "gamma"', "either values"),
        ("[sweep]\nvalues = [1]", "sweep.parameter"),
        ('[sweep]\nparameter = "gamma"\nfrom = 1\nto = 2\npoints = 1e9', "out of range"),
        ('[sweep]\nparameter = "tilt"\nfrom = -1\nto = 2\npoints = 3\nlog = true', "zero"),
        pytest.param("#" * 2_000_000, "limit", id="large"),
        pytest.param("a = " + "[" * 5000, "nested", id="deep"),
        pytest.param("[parts]\nR7" + ".a" * 3000 + " = 1", "R7", id="dotted"),
    ],
)
def test_mistakes_are_named_and_leave_nothing(text, words):
    assert words in refusal("run", written(text))
    assert not Path("results").exists()


def test_an_ohm_in_another_code_page_is_not_guessed_at():
    assert "UTF-8" in refusal("run", written('[parts]\nR7 = "4.7 kΩ"', encoding="cp1253"))


def test_board_files_take_what_experiment_files_take():
    text = '[experiment]\ngamma = "2,5"\npotential = { asymmetry = 0.3 }'
    wanted = Experiment(gamma=2.5, potential=Potential.sawtooth(0.3))
    assert load_board(written(text)).experiment == wanted
    assert "empty" in refusal("current", "--board", written("# Nothing was saved."))


def test_a_run_that_fails_after_its_spectrum_can_be_corrected():
    file = written(f"duration = 0.01\n{RUNNING}[spectrum]\nduration = 200")
    assert "too short" in refusal("run", file, "-o", "out")
    assert run(file, duration=300, out="out").measured.transport.duration >= 300


def test_a_whole_board_round_trips_and_fixes_the_experiment():
    board = design(Experiment(potential=Potential.sawtooth(0.3), white=0.1, drive_amplitude=1))
    save_board(board, "whole.toml")
    assert load_board("whole.toml") == board
    assert run(written('board = "whole.toml"\nduration = 100')).setup.board() == board
    assert "one experiment" in refusal("run", "own.toml", "--gamma", 2)


def test_a_title_in_a_guessed_encoding_is_warned_of():
    found = run_json("run", written(f'title = "Проба"\n{WHITE}', encoding="cp1251"))
    [warning] = found["warnings"]
    assert all(words in warning for words in ("Windows-1252", found["title"], "as UTF-8"))
    found = run(written(f'title = "Проба"\n{WHITE}'))
    assert (found.title, found.warnings) == ("Проба", ())
    assert run(written(f"# Проба\n{WHITE}", encoding="cp1251")).warnings == ()


@pytest.mark.parametrize(
    ("command", "text", "encoding"),
    [
        (["run"], 'board = "плата.toml"', "cp1251"),
        (["run"], '[sweep]\nparameter = "R7"\nvalues = ["4к7"]', "cp1251"),
        (["run"], 'title = "表"', "shift_jis"),
        (["current", "--board"], '[parts]\nR7 = "4.7 kΩ"', "shift_jis"),
        (["tolerance"], '[drift]\nU1.offset = "2μV"', "cp1253"),
    ],
)
def test_a_refusal_names_the_encoding_that_caused_it(command, text, encoding):
    assert "not UTF-8" in refusal(*command, written(text, encoding=encoding))
