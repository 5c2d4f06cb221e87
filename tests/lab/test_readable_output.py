"""What each command prints and reports is headed in words, and faults are described in words."""

import html
import re
import shlex
from pathlib import Path

import pytest
from command_line import run

from ratchetlab.lab.cli import build_app
from ratchetlab.lab.fitting.faults import FAULTS
from ratchetlab.lab.fitting.hypotheses import Parameter

CURRENTS = Path(__file__).parents[2] / "examples" / "currents.csv"
WELL = """-e "x_1' = x_1 - x_1^3 + sqrt(2*gamma_1)*zeta" --param gamma_1=0.3"""
RUNNING = "--delta 2 --tilt 1"

QUICK = [
    f"current {RUNNING} --engine exact -o out",
    "sweep tilt=0.5,1 --delta 2 --engine digital --duration 2e3 -o out",
    "board --no-draw",
    "examples",
]
SLOW = [
    f"current {RUNNING} --duration 1e7 -o out",
    "sweep tilt=0.5,1 --delta 2 --duration 1e7 -o out",
    f"sweep gamma_1=0.3,0.4 {WELL} --duration 1e4 -o out",
    f"measure {WELL} --duration 1e4 -o out",
    "spectrum --duration 1e3 -o out",
    f"spectrum {WELL} --duration 1e3 -o out",
    f"compare {RUNNING} --duration 2e4 -o out",
    f"compare {WELL} --duration 1e4 -o out",
    "actions -o out",
    "run paper-ratchet --duration 1e4 -o out",
    f"board {WELL} --series E96 --no-draw",
    f"netlist {WELL}",
    f"fit {shlex.quote(str(CURRENTS))} --faults integrator,offset --effort 0.1 -o out",
    f"tolerance {RUNNING} --noise white --boards 40 --duration 2e3 --budget 50% -o out",
    "tolerance --circuit sallen-key.cir --boards 8 -o out",
    "trace --duration 200 -o path.h5; inspect path.h5; analyse path.h5 -o out",
    "trace --duration 200 -o path.h5; analyse path.h5 --observe var(xi) -o out",
    "reproduce --stderr 3e-4 -o out",
]

# The user's own names, and the paper's symbols.
TYPED = {"x_1", "gamma_1", "j_A", "j_D"}
KEYS = {"stderr", "std", "chi2", "psd", "standing", "z", "plus", "minus", "gamma", "delta"}


def keys_in(heading):
    words = set(re.findall(r"\w+(?:\.csv)?", heading)) - TYPED
    return {word for word in words if "_" in word or word.endswith(".csv") or word in KEYS}


def printed_headings(text):
    """The title and the headings of a table are the lines between a blank one and its rule."""
    return re.findall(r"((?:^.+\n)+?)-+(?:  -+)+$", text, re.MULTILINE)


def reported_headings(page):
    return [html.unescape(each) for each in re.findall(r"<(?:th|h3)\b[^>]*>(.*?)<", page)]


def test_a_key_is_noticed_wherever_it_heads_a_table():
    [printed] = printed_headings("Text.\n\nfigure5.csv\nx_1  mean_stderr\n---  ---\n1  a_b\n")
    assert keys_in(printed) == {"figure5.csv", "mean_stderr"}
    assert reported_headings('<h3>a</h3><th class="number">stderr</th>') == ["a", "stderr"]


def test_every_command_is_tried():
    tried = {step.split()[0] for line in QUICK + SLOW for step in line.split(";")}
    assert tried | {"live"} == set(build_app().commands)


@pytest.mark.parametrize(
    "line", [*QUICK, *(pytest.param(each, marks=pytest.mark.validate) for each in SLOW)]
)
def test_no_table_is_headed_by_a_key(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    headings = []
    for step in line.split(";"):
        outcome = run(*shlex.split(step))
        assert outcome.status == 0, outcome.err
        headings += printed_headings(f"{outcome.out}\n{outcome.err}")
    if "-o out" in line:
        headings += reported_headings(Path("out/report.html").read_text(encoding="utf-8"))
    assert headings
    assert {key for heading in headings for key in keys_in(heading)} == set()


@pytest.mark.parametrize(
    ("fault", "numbers", "words"),
    [
        ("integrator", (0.831, 0.819, 0.842), "the integrator running at 83.1% of its rate"),
        ("noise", (0.8, 0.7, 0.9), "the noise at 80% of its stated strength"),
        ("clock", (0.24, 0.18, 0.3), "the whole board running at 24% of its assumed rate"),
        ("offset", (-0.0081, -0.0095, -0.0066), "a stray constant force of -0.0081"),
        ("distortion", (-0.34, -0.45, -0.2), "a gain error of -34% in the multipliers"),
        ("clipping", (12.8, 10.9, 15.4), "the noise clipped at ξ = ±12.8"),
        ("skew", (1, 0.8, 1.2), "the noise skewed 1.00 times as much as that of a plain shift"),
    ],
)
def test_each_fault_is_described_with_its_size_and_interval(fault, numbers, words):
    text = str(Parameter(fault, *numbers, "", ""))
    assert text.startswith(words)
    ends = re.search(r"\(95% interval (\S+) to (\S+)\)$", text).groups()
    scale = 100 if FAULTS[fault].words.percent else 1
    assert [float(end.rstrip("%")) / scale for end in ends] == pytest.approx(numbers[1:])
