"""A user's netlist as the subject of a run."""

import json
import math
import shutil
from dataclasses import replace

import pytest
from command_line import run

import ratchetlab as rl
from ratchetlab.lab.cli import main
from ratchetlab.lab.setups import engine_of, identity_of

needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")

LOW_PASS = """low-pass
.param size=1 f=1k
V1 in 0 SIN(0 {size} {f})
R1 in out 10k
.include part.inc
.end
"""
FOLLOWER = """emitter follower
V1 in 0 SIN(5 1 1k)
V2 vcc 0 12
Q1 vcc in out npn1
R1 out tap 5k
R2 tap 0 5k
.model npn1 NPN(BF=200)
.control
shell touch MARK
.endc
.tran 10u 5m
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rc.cir").write_text(LOW_PASS)
    (tmp_path / "part.inc").write_text("C1 out 0 10n\n")
    (tmp_path / "follower.cir").write_text(FOLLOWER.replace("MARK", str(tmp_path / "ran")))


def passed(size=1.0, f=1e3, ohms=1e4):
    return size**2 / 2 / (1 + (math.tau * f * ohms * 1e-8) ** 2)


def variance(setup, node="out", **effort):
    return rl.measure(setup, f"var(v({node}))", **effort)[0].value


def command(capsys, *words):
    with pytest.raises(SystemExit) as ended:
        main([*words])
    return ended.value.code, *capsys.readouterr()


@pytest.mark.parametrize(("size", "f"), [(1e-4, 1e3), (15, 1e3), (1, 2e4)])
def test_the_adc_suits_small_and_large_signals(size, f):
    setup = rl.Setup(circuit="rc.cir", parameters={"size": size, "F": f})
    found = rl.measure(setup, "var(V(OUT))")
    assert found[0].value == pytest.approx(passed(size, f), rel=2e-3)
    assert not found.warnings


def test_a_sweep_takes_a_parameter_or_a_part():
    setup = rl.Setup(circuit="rc.cir")
    for name, values, key in (("f", [500, 2e3], "f"), ("R1", [5e3, 2e4], "ohms")):
        found = rl.sweep(name, values, setup, observe="var(v(out))", duration=0.2)
        expected = [passed(**{key: value}) for value in values]
        assert [point[0].value for point in found] == pytest.approx(expected, rel=2e-3)


def test_noise_has_its_stated_density_at_the_clock_that_is_chosen():
    found = variance(rl.Setup(circuit="rc.cir", noise={"V1": "1m"}), duration=100)
    assert found == pytest.approx(1e-6 / (4 * 1e-4), rel=0.01)


@needs_ngspice
def test_an_oscillator_that_builds_up_slowly_has_settled():
    setup = rl.Setup(circuit="wien.cir", settings={"R4": "19.02k", "R5": "1k"})
    settling = engine_of(setup).system.settling_time
    assert settling > 0.5
    late = variance(setup, duration=0.2, skip=10 * settling)
    assert variance(setup, duration=0.2) == pytest.approx(late, rel=2e-3)


def test_an_unstable_balance_is_pointed_out(tmp_path):
    (tmp_path / "latch.cir").write_text("latch\nR1 fb x 1k\nC1 x 0 1u\nB1 fb 0 V=tanh(2*v(x))\n")
    assert "unstable" in " ".join(rl.measure(rl.Setup(circuit="latch.cir"), "mean(v(x))").warnings)


def test_a_board_without_equations_is_piloted():
    bare = replace(rl.Setup(circuit="rc.cir").board(), grade="nominal")
    assert variance(bare) == pytest.approx(passed(), rel=2e-3)


def test_the_identity_follows_an_included_file(tmp_path):
    before = identity_of(rl.Setup(circuit="rc.cir"))
    assert identity_of(rl.Setup(circuit=tmp_path / "rc.cir")) == before
    (tmp_path / "part.inc").write_text("C1 out 0 20n\n")
    setup = rl.Setup(circuit="rc.cir")
    assert identity_of(setup) != before
    assert variance(setup) == pytest.approx(passed(ohms=2e4), rel=2e-3)


@needs_ngspice
def test_spice_takes_settings_and_parameters():
    setup = rl.Setup(
        circuit="rc.cir", engine="spice", parameters={"size": 2}, settings={"R1": "5k"}
    )
    assert variance(setup) == pytest.approx(passed(2, ohms=5e3), rel=2e-3)
    with pytest.raises(rl.ParameterError, match=r"cannot set V1\.amplitude"):
        variance(setup.changed("V1.amplitude", 3))


@needs_ngspice
def test_only_spice_runs_a_transistor_and_never_the_control_block(tmp_path):
    with pytest.raises(rl.ParameterError, match=r"(?s)line 4.*--engine spice"):
        variance(rl.Setup(circuit="follower.cir"))
    setup = rl.Setup(circuit="follower.cir", engine="spice", settings={"R2": "15k"})
    assert variance(setup, "tap") == pytest.approx(0.75**2 / 2, rel=0.02)
    assert not (tmp_path / "ran").exists()


def test_an_experiment_file_names_a_circuit(tmp_path):
    text = 'circuit = "rc.cir"\nobserve = ["var(v(out))"]\n[parameters]\nsize = 2\n'
    (tmp_path / "study.toml").write_text(text + '[parts]\nR1 = "5k"\n')
    assert rl.run("study.toml").measured[0].value == pytest.approx(passed(2, ohms=5e3), rel=2e-3)


def test_board_prints_the_equations(capsys):
    status, out, _ = command(capsys, "board", "--circuit", "rc.cir", "--no-draw", "--json")
    assert status == 0
    assert any("out" in line and "10000" in line for line in json.loads(out)["solves"])


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--board", "rc.cir"], "--circuit"),
        (["--circuit", "rc.cir", "--param", "sise=2"], "size"),
        (["--circuit", "rc.cir", "--observe", "mean(v(oot))"], "out"),
        (["--circuit", "rc.cir", "--engine", "digital"], "behavioural or the SPICE"),
        (["--circuit", "rc.cir", "--gamma", "2"], "takes no equations"),
        (["--source-noise", "V1=1m"], "--circuit"),
    ],
)
def test_bad_input_is_refused(capsys, words, said):
    status, _, err = command(capsys, "measure", *words)
    assert status == 2
    assert said in err


def test_a_substitution_is_shown_as_a_note_and_a_doubt_as_a_warning(tmp_path):
    lines = ["t", "V1 in 0 SIN(0 1 1k)", "R1 in out 4k7", "C1 out 0 10n", "C2 out 0 0"]
    (tmp_path / "noted.cir").write_text("\n".join(lines))
    options = ["--observe", "var(v(out))", "--duration", 0.1, "--out", "out", "--json"]
    outcome = run("measure", "--circuit", "noted.cir", *options)
    note, doubt = json.loads(outcome.out)["warnings"]
    assert ("C2" in note, "4k7" in doubt) == (True, True)
    assert f"Note: {note}\nWarning: {doubt}\n" in outcome.err
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    warned, _, noted = page.partition("how the netlist was read")
    assert ("4k7" in warned, note in warned, note in noted) == (True, False, True)
