"""Reading SPICE text: its syntax and dialects, its chips, and what is refused."""

import math

import pytest

from ratchetlab.circuit import ParameterError
from ratchetlab.circuit.compile.model import compiled
from ratchetlab.circuit.parts.formula import evaluated, parsed, rebuilt, written
from ratchetlab.lab import load_board, save_board
from ratchetlab.netlists import read_netlist
from ratchetlab.netlists.ngspice import characterising

needs_ngspice = pytest.mark.needs_ngspice

LOW_PASS = "V1 in 0 SIN(0 1 1k)\nR1 in out 1k\nC1 out 0 1u\n"
SUPPLIES = "VP vp 0 12\nVN vn 0 -12\n"
INVERTER = "V1 in 0 SIN(0 1 1k)\nR1 in n 1k\nR2 n out 2k\nC2 n out 10n\n"
# 2 mV of offset, 100 nA of bias, a gain of 1e5 and 1 MHz. It stops 1 V and 2 V short of its rails.
OPAMP = """\
.subckt amp 1 2 3 4 5
Vos 6 1 2m
Ibias 1 0 100n
G1 0 7 6 2 1m
R1 7 0 100Meg
C1 7 0 159.155p
B1 7 0 I=max(v(7) - v(3) + 1, 0) + min(v(7) - v(4) - 2, 0)
E1 5 0 7 0 1
.ends
"""
MULTIPLIER = """\
.subckt AD633 1 2 3 4 5 6 7 8
B1 9 0 V=max(v(5) + 3, min(v(8) - 3, 0.101*(v(1,2) + 5m)*(v(3,4) - 2m) + v(6) + 10m))
R1 9 7 1
C1 7 0 159.155n
.ends
"""


@pytest.fixture
def read(tmp_path):
    def read(text, title="A circuit", encoding="utf-8", **options):
        path = tmp_path / "circuit.cir"
        path.write_bytes(f"{title}\n{text}".encode(encoding))
        return read_netlist(path, **options)

    return read


def test_a_netlist_is_an_ordinary_board(read):
    netlist = read(LOW_PASS + ".tran 1u 20m 0 2u uic\n.end\n")
    board = netlist.board
    assert (board["R1"].value, board["C1"].value, board["V1"].frequency) == (1e3, 1e-6, 1e3)
    assert [(c.name, c.volts_per_unit) for c in board.channels] == [("v(in)", 1), ("v(out)", 1)]
    assert (board.experiment, board.scales.time_unit) == (None, 1)
    assert netlist.transient == (1e-6, 20e-3, 0, 2e-6, True)
    assert netlist.warnings == netlist.substitutions == ()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_spelling_and_encoding_make_no_difference(read, encoding):
    text = (
        "v1 IN gnd dc= 0 Sine( 0, 1V 1kHz ) ; the drive\r\n"
        "r1\tIn\r\n* between\r\n+ OUT {2*half} $ in ohms\r\nc1 out 0 1µF\r\n.PARAM half = 0.5K\r\n"
    )
    values = read(text, encoding=encoding).board.values()
    assert values == read(LOW_PASS).board.values()


def test_nested_subcircuits_take_their_parameters(read):
    board = read(
        ".param base=1k\n.func twice(x) {2*x}\n"
        "V1 a 0 SIN(0 1 1k)\nX1 a b outer params: r={3*base}\n"
        ".subckt outer p q r=1 c=10n\nXa p mid inner r={twice(r)}\nXb mid q inner\n"
        "C1 q 0 'c*2'\n.subckt inner p q params: r=47\nR1 p q {r}\n.ends\n.ends\n"
    ).board
    assert [board[name].value for name in ("X1_XA_R1", "X1_XB_R1", "X1_C1")] == [6e3, 47, 2e-8]
    assert board["X1_XA_R1"].nodes == ("a", "x1_mid")


def test_includes_and_sections_of_libraries(read, tmp_path):
    (tmp_path / "My Models").mkdir()
    (tmp_path / "My Models/Corners.LIB").write_text(
        ".lib slow\n.param r=2k\n.endl\n.lib fast\n.param r=500\n.include more.inc\n.endl\n"
    )
    (tmp_path / "My Models/more.inc").write_text(".param c=3n\n.end\n")
    netlist = read('.lib "My Models\\corners.lib" fast\nV1 a 0 1\nR1 a b {r}\nC1 b 0 {c}\n')
    assert (netlist.board["R1"].value, netlist.board["C1"].value) == (500, 3e-9)
    assert len(netlist.files) == 3
    assert ".lib" not in netlist.spice_text


def test_ltspices_netlist(read):
    netlist = read(
        "V1 +V 0 9\nV2 -V 0 -9\nV3 N001 0 SINE(0 1 1k) Rser=50\nR1 N002 N001 4k7 tol=1 pwr=0.1\n"
        "L1 N002 out 10m Rser=2 Rpar=1k\n"
        "X§U1 0 N002 +V -V out level2 Avol=2Meg GBW=5Meg rail=1 en=0\n"
        "B1 cube 0 V=V(out)**3\n.lib UniversalOpAmp2.lib\n.tran 5m\n.backanno\n.end\n",
        title=r"* C:\circuits\Draft1.asc",
    )
    board = netlist.board
    assert [board[name].value for name in ("R1", "V3_RSER", "L1_RSER")] == [4700, 50, 2]
    assert (board["XU1"].gain, board["XU1"].bandwidth, board.swing(board["XU1"])) == (2e6, 5e6, 8)
    assert board["B1"].formula == "pwr(v(a), 3.0)"
    assert netlist.transient.stop == 5e-3
    assert "4k7" not in netlist.spice_text


def test_kicads_netlist(read):
    netlist = read(
        "V1 /in GND DC 0 SIN( 0 1 1k 0 0 0 ) AC 1\nR1 /in Net-_C1-Pad1_ 1k\nR3 in /in 1k\n"
        "C1 Net-_C1-Pad1_ GND 1u\nR2 Net-_C1-Pad1_ Net-(D1-A) 1k\nD1 Net-(D1-A) GND __D1\n"
        ".model __D1 D\n.save all\n.probe alli\n",
        title=".title KiCad schematic",
    )
    assert netlist.board.adc.nodes == ("in_2", "net_c1_pad1", "in", "net_d1_a")
    assert netlist.spice_nodes["in_2"] == "/in"


def test_a_milliohm_is_read_as_one_and_doubted(read):
    netlist = read(LOW_PASS + "R2 out 0 1M\n")
    assert netlist.board["R2"].value == 1e-3
    assert ["line 5" in w and "write Meg" in w for w in netlist.warnings] == [True]
    assert "write Meg" in read(LOW_PASS + ".param big=2M\nR2 out 0 {big}\n").warnings[0]
    assert read(LOW_PASS + "R2 out 0 1Meg\n").warnings == ()
    assert read("V1 a 0 1\nR1 a b 10m\nC1 b 0 1\n").warnings == ()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*3 - 4/8", 6.5),
        ("-2^2 + 2**-1", -3.5),
        ("v(a) > 1 ? v(a) < 3 ? 10 : 20 : 30", 10),
        ("v(a) - (v(a) - 1)/(2/v(a)) - -1", 2),
        ("!(v(a) == 2) || v(a,b) >= 5 && 1", 1),
        ("1meg*2u + 1mil/25.4u + .5e1", 8),
    ],
)
def test_expressions_keep_their_value_when_written_out(text, value):
    tree = rebuilt(parsed(text), lambda *leaf: leaf)
    again = rebuilt(parsed(written(tree, str)), lambda *leaf: leaf)
    assert again == tree
    assert evaluated(tree, {"a": 2.0, "b": -3.0}) == pytest.approx(value)


def test_linear_terms_of_a_formula_make_no_loop(read):
    board = read(LOW_PASS + "B1 y 0 V=v(in) - 0.5*v(y) + 2*v(out)*v(in)\n").board
    ports = compiled(board).ports
    assert (len(ports.by_column), ports.in_loops) == (1, set())


def test_a_diode_has_its_models_figures(read):
    netlist = read(LOW_PASS + "D1 out 0 fast 2\n.model fast D (Is=1n N=1.5 Rs=4 Cjo=2p mfg=Any)\n")
    diode = netlist.board["D1"]
    assert (diode.saturation_current, diode.emission, diode.resistance) == (2e-9, 1.5, 2)
    assert "leaves out CJO" in netlist.warnings[0]


def test_lopsided_supplies_and_a_corrected_order_of_pins(read):
    text = INVERTER + "VP vp 0 12\nVN 0 vn 3\nX1 n 0 out vp vn TL072\n"
    assert "line 8" in read(text).refusal
    assert "state their order" in read(text).refusal
    for name in ("tl072", "X1"):
        netlist = read(text, pins={name: "- + out V+ V-"})
        chip = netlist.board["X1"]
        assert (chip.chip, chip.reach, chip.nodes) == ("TL071C", (-2, 11), ("n", "out"))
        assert "pins - + out V+ V-" in netlist.substitutions[0]
    with pytest.raises(ParameterError, match="list each once"):
        read(text, pins={"X1": "- - out V+ V-"})
    with pytest.raises(ParameterError, match="did you mean TL072"):
        read(text, pins={"TL027": "- + out V+ V-"})


def test_an_mpy634_has_its_z1_on_its_output(read):
    text = LOW_PASS + SUPPLIES + "X1 in 0 sf out 0 vn in {} w vp MPY634\n"
    assert read(text.format("w")).board["X1"].nodes == ("in", "out", "w", "0", "0", "in")
    assert "Z1 wired to its output" in read(text.format("out")).refusal


@needs_ngspice
def test_an_op_amps_model_is_measured_once(read, monkeypatch):
    text = INVERTER + SUPPLIES + "X1 0 n vp vn out amp\n" + OPAMP
    chip = read(text).board["X1"]
    found = chip.offset, chip.bias, chip.gain, chip.bandwidth, *chip.reach
    assert found == pytest.approx((2e-3, 1e-7, 1e5, 1e6, -10, 11), rel=1e-3)
    characterising.measured.cache_clear()
    monkeypatch.setattr(characterising.ngspice, "table", None)
    assert read(text.replace("2k", "3k")).board["X1"] == chip


@needs_ngspice
def test_a_multipliers_model_is_measured(read):
    chip = read(LOW_PASS + SUPPLIES + "X1 in 0 out 0 vn 0 w vp AD633\n" + MULTIPLIER).board["X1"]
    found = chip.gain_error, chip.x_offset, chip.y_offset, chip.output_offset, chip.headroom
    assert found == pytest.approx((0.01, 5e-3, -2e-3, 0.01, 3), rel=1e-3)
    assert chip.bandwidth == pytest.approx(1e6, rel=0.01)


@needs_ngspice
def test_a_model_whose_inputs_are_swapped_is_not_taken_for_the_usual(read):
    swapped = OPAMP.replace("amp 1 2", "LM741 2 1").replace(".ends", "F1 3 4 Vos 0\n.ends")
    text = INVERTER + SUPPLIES + "X1 n 0 vp vn out LM741\n" + swapped
    assert "other way round" in read(text).refusal
    assert read(text, pins={"LM741": "- + V+ V- out"}).board["X1"].nodes == ("n", "out")


def test_any_source_becomes_noise_of_its_density(read):
    for source, rate in (("V1 in 0 5", 1e3), ("I1 0 in 1m\nR0 in 0 1k", 2e5)):
        name = source[:2]
        board = read(f"{source}\nR1 in out 1k\nC1 out 0 1u\n", noise={name: "3n"}, rate=rate).board
        level = board[name].gain * board[f"{name}_NOISE"].level
        assert level * math.sqrt(2 / board.clock) == pytest.approx(3e-9)
    with pytest.raises(ParameterError, match="unknown source 'V2'"):
        read(LOW_PASS, noise={"V2": 1e-3})


def test_control_blocks_are_hints_and_never_run(read):
    netlist = read(
        LOW_PASS + "*#echo one\n.control\necho two\nalter R1=2k\ntran 1u 3m uic\n.endc\n"
        ".options reltol=1e-4 rawfile_name=x\n.end\nR9 a b 1\n"
    )
    assert netlist.transient == (1e-6, 3e-3, 0, 0, True)
    assert netlist.spice_text.split("\n") == [*LOW_PASS.splitlines(), ".options reltol=1e-4"]
    assert ["alter" in netlist.warnings[0], "after .end" in netlist.warnings[1]] == [True, True]
    assert "are not run" in netlist.substitutions[-1]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("Q1 out in 0 npn", "bipolar transistors"),
        ("V2 a 0 PWL(0 0 1m 1)", "no PWL"),
        ("V2 a 0 SIN(0 1 1k 0 50)", "damped"),
        ("B1 a 0 V=i(V1)", "current"),
        ("B1 a 0 V=time", "sin"),
        ("B1 a 0 V=v(in) % 2", "no %"),
        ("B1 a 0 V=ddt(v(in))", "no function ddt"),
        ("R2 out 0 {v(in)}", "changes during the run"),
        ("R2 out 0 1k dtemp=5", "dtemp"),
        ("E1 a 0 TABLE {v(in)} = (0,0) (1,1)", "TABLE"),
        ("D1 out 0 z\n.model z D(bv=5.1)", "Zener"),
        ("L1 out 0 1p", "out of range"),
        ("B1 a 0 V=tanh(v(a) + v(in))*v(out)", "loop"),
    ],
)
def test_what_the_fast_engine_cannot_do_is_refused_by_its_line(read, line, reason):
    netlist = read(f"{LOW_PASS}{line}\n")
    with pytest.raises(ParameterError, match=f"(?s)line 5: .*{reason}.*SPICE engine"):
        _ = netlist.board
    assert line.partition("\n")[0] in netlist.spice_text
    assert "out" in netlist.bench.adc.nodes


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("R2 out 0", "no value"),
        ("R2 out", "needs 2 nodes"),
        ("r1 out 0 1k", "same name"),
        ("R2 out 0 {absent}", "neither a number nor a parameter"),
        ("R2 out 0 {1 +}", "cannot read the expression"),
        ("R2 out 0 {a}\n.param a={b} b={a}", "in terms of itself"),
        ("R2 out 0 " + "(" * 50 + "1" + ")" * 50, "nested"),
        ("B1 a 0 V=" + "{f(f(v(in)))}\n.func f(x) {" + "-" * 490 + "x}", "nested too deeply"),
        ("X1 in out absent", "not defined"),
        ("D1 in out absent", "not defined"),
        (".subckt open a b", "no .ends"),
        (".control", "no .endc"),
        (".include circuit.cir", "circle"),
        ('.model m filesource(file="other.txt")', "only by .include"),
        ("12 volts", "not a SPICE statement"),
    ],
)
def test_faults_are_errors_that_name_their_line(read, line, reason):
    with pytest.raises(ParameterError, match=f"line 5: .*{reason}"):
        read(f"{LOW_PASS}{line}\n")


def test_limits_on_nesting_and_size(read):
    def levels(count, calls):
        lines = [f"X{k} a s{{next}}\n" for k in range(calls)]
        text = (f".subckt s{n} a\n{''.join(lines).format(next=n + 1)}.ends\n" for n in range(count))
        return f"{LOW_PASS}X1 out s0\n{''.join(text)}.subckt s{count} a\n.ends\n"

    with pytest.raises(ParameterError, match="nested at most 20 deep"):
        read(levels(25, 1))
    with pytest.raises(ParameterError, match="20000 elements"):
        read(levels(12, 10))
    with pytest.raises(ParameterError, match="calls itself"):
        read(LOW_PASS + "X1 out s\n.subckt s a\nX1 a s\n.ends\n")
    ladder = "".join(f"R{k}x n{k} n{k + 1} 1k\nC{k}x n{k} 0 1n\n" for k in range(700))
    assert "the behavioural engine takes at most 997" in read(f"V1 n0 0 1\n{ladder}").refusal


def test_its_board_can_be_saved(read, tmp_path):
    text = LOW_PASS + "L1 out 0 1m IC=0.2\nB1 y 0 V=abs(v(out))\n.tran 1u 1m uic\n"
    board = read(text).board
    assert dict(board.start)["i(L1)"] == pytest.approx(200)
    save_board(board, tmp_path / "board.toml")
    assert load_board(tmp_path / "board.toml") == board


def test_starts_that_may_surprise_are_warned_of(read):
    tank = "L1 a 0 1m\nC1 a 0 1u IC=1\nG1 0 a a 0 1m\nE1 b 0 a 0 2\nR1 b a 1Meg\n.tran 1u 1m\n"
    netlist = read(tank + ".ic v(b)=1\n")
    expected = ("unless .tran has uic", "node b does nothing", "unstable operating point")
    assert all(text in warning for text, warning in zip(expected, netlist.warnings, strict=True))
    assert dict(netlist.board.start) == {"a": 0, "i(L1)": 0}
