"""The block diagram and the schematic, over every shape of board."""

import io
import re
import sys
from collections import defaultdict
from functools import cache, partial
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.path import Path

from netlists import patched_boards
from ratchetlab.circuit.checks import ParameterError
from ratchetlab.circuit.design.recipe import design
from ratchetlab.circuit.equations.experiment import Experiment
from ratchetlab.circuit.equations.potential import Potential
from ratchetlab.circuit.parts.chip import Chip
from ratchetlab.netlists.drawing.block_diagram import block_diagram
from ratchetlab.netlists.drawing.labels import products
from ratchetlab.netlists.drawing.schematic import lay_out, schematic

CHANGES = {
    "R7": "102k",
    "C4": "12n",
    "U1.offset": "-10m",
    "U2.chip": "OP07E",
    "U9.chip": "AD633",
    "RESET.threshold": 387.5,
    "NOISE.taps": "64,63,61,60,58,55,41,30",
    "NOISE.inverter": "62,61,59,57,56,55",
}
CASES = {
    "paper": ({}, "nominal", {}),
    "changed": ({}, "nominal", CHANGES),
    "exponential": (
        {"noise": "exponential", "potential": "cos(x)", "white": 0.2, "tilt": 0.3},
        "ideal",
        {"RESET.enabled": False, "NOISE.inverter": "off"},
    ),
    "white": ({"noise": "white", "potential": "sin(2*x)", "drive_amplitude": 1}, "nominal", {}),
    "flat": ({"noise": "white", "potential": "0"}, "ideal", {}),
    "five": (
        {"potential": Potential.sawtooth(0.5, harmonics=5), "white": 0.1, "drive_amplitude": -2},
        "nominal",
        {"WHITE.inverter": "off"},
    ),
    "sixteen": ({"potential": Potential.sawtooth(0.55, harmonics=16)}, "ideal", {}),
}
PATCHED = {"assorted": patched_boards.assorted, "twelve": patched_boards.twelve_integrators}
PATCHED |= {f"tangled{seed}": partial(patched_boards.tangled, seed) for seed in range(40)}
QUICK = [*CASES, "assorted", "twelve", "tangled0"]
SLOW = [case for case in PATCHED if case not in QUICK]
every_design = pytest.mark.parametrize("case", CASES)
both_drawings = pytest.mark.parametrize("draw", [block_diagram, schematic])


@cache
def board_of(case):
    if case in PATCHED:
        return PATCHED[case]()
    experiment, grade, changes = CASES[case]
    return design(Experiment(**experiment), grade).changed(changes)


@cache
def figure_of(draw, case):
    return draw(board_of(case))


def lines_of(figure):
    return [text.get_text().replace("−", "-") for text in figure.axes[0].texts]


def strokes_of(figure):
    """Every straight stroke of the wires, boxes and symbols, as pairs of points in pixels."""
    axes, runs = figure.axes[0], []
    for collection in axes.collections:
        assert isinstance(collection, LineCollection | PolyCollection)
        runs += [path.vertices for path in collection.get_paths()]
    runs += [line.get_xydata() for line in axes.lines if line.get_linestyle() != "None"]
    pairs = np.array([pair for run in runs for pair in pairwise(run)])
    pairs = pairs[np.isfinite(pairs).all(axis=(1, 2))]
    return axes.transData.transform(pairs.reshape(-1, 2)).reshape(-1, 2, 2)


@pytest.mark.parametrize(
    ("draw", "case"),
    [(block_diagram, case) for case in CASES]
    + [(schematic, case) for case in QUICK]
    + [pytest.param(schematic, case, marks=pytest.mark.validate) for case in SLOW],
)
def test_text_is_clear_of_other_text_and_of_every_line(draw, case):
    figure = figure_of(draw, case)
    renderer, strokes = RendererAgg(1, 1, figure.dpi), strokes_of(figure)
    texts = figure.axes[0].texts
    boxes = [text.get_window_extent(renderer) for text in texts]
    low, high = np.array([box.min for box in boxes]), np.array([box.max for box in boxes])
    assert (low > 0).all()
    assert (high < figure.bbox.max).all()
    for index, (text, box) in enumerate(zip(texts, boxes, strict=True)):
        touching = np.flatnonzero(((low < box.max) & (high > box.min)).all(axis=1))
        assert [texts[other] for other in touching if other != index] == [], text
        near = ((strokes.min(axis=1) < box.max) & (strokes.max(axis=1) > box.min)).all(axis=1)
        assert not any(Path(s).intersects_bbox(box, filled=False) for s in strokes[near]), text


@pytest.mark.parametrize("case", QUICK)
def test_schematic_gives_every_part_its_designator_and_value(case):
    page = " ".join(" ".join(lines_of(figure_of(schematic, case))).split())
    for part in board_of(case).parts:
        value = re.escape(part.shown(next(iter(part.parameters()))))
        follows = {"reset": "timer", "adc": "DAP 3200a", "comparator": "comparator"}
        follows |= {"packet_reset": "timer", "hold": "track-and-hold"}
        before = "(±|Is = |DG303A, |transistor beta )?"
        assert re.search(rf"\b{part.name} {before}{follows.get(part.kind, value)}", page) or (
            # The parts of a miswired reset are plain boxes.
            "tangled" in case and re.search(rf"\b{part.name} [a-zA-Z0-9_, ]+ {value}", page)
        ), part.name


def traced_nets(sheet):
    """A function from a point to its net, following wires through their ends and dots alone."""
    parents = {}

    def net(point):
        while point in parents:
            point = parents[point]
        return point

    def join(a, b):
        if net(a) != net(b):
            parents[net(a)] = net(b)

    dots = sheet.junctions()
    for a, b in (sorted(pair) for wire in sheet.wires for pair in pairwise(wire)):
        assert (a[0] == b[0]) != (a[1] == b[1])
        join(a, b)
        for dot in dots:
            if a[0] <= dot[0] <= b[0] and a[1] <= dot[1] <= b[1]:
                join(dot, a)
    for point, name in sheet.labels:
        join(point, name)
    return net


@pytest.mark.parametrize(
    "case", QUICK + [pytest.param(case, marks=pytest.mark.validate) for case in SLOW]
)
def test_schematic_wires_join_exactly_what_the_board_joins(case):
    board = board_of(case)
    sheet = lay_out(board)
    net, nets = traced_nets(sheet), defaultdict(set)
    for part in board.parts:
        pins = sheet.pins[part.name] if part.wiring else {}
        for pin, node in part.wiring.items():
            if pin in pins:
                nets[node].add(net(pins[pin]))
            else:
                # A packet's switch only names the output of the integrator that it resets.
                unused = part.kind in ("multiplier", "railed_multiplier") and node == "0"
                assert unused or (part.kind, pin) == ("switch", "output")
    assert [node for node, found in nets.items() if len(found) > 1] == []
    assert len(set.union(*nets.values())) == len(nets)
    assert all(found == {net(node)} for node, found in nets.items()), "each net bears its name"


@every_design
def test_signal_names_are_what_the_chips_put_out(case):
    board, x = board_of(case), 0.9
    volts = dict.fromkeys(("x", "x_held"), x * board.scales.volts_per_radian)
    lines = lines_of(figure_of(schematic, case))
    for node, product in products(board).items():
        chip = next(part for part in board.all(Chip, "force") if part.nodes[-1] == node)
        volts[node] = chip.output(*(volts[name] for name in chip.nodes[:-1]))
        named = 10 * product.sign * np.cos(x) ** product.cosines * np.sin(x) ** product.sines
        assert volts[node] == pytest.approx(named, rel=0.06)
        assert f"carries {product}".replace("−", "-") in lines


def test_block_diagram_states_the_force_that_the_resistors_set():
    # V = 2 cos x + sin x + cos(2x)/3 + cos(3x)/10, differentiated and expanded in sin x.
    force = "= 2.9 sin x - cos x + 1.333 cos x sin x - 1.2 sin³ x"
    assert force in " ".join(lines_of(figure_of(block_diagram, "paper")))
    assert "= 0.3 + sin x" in " ".join(lines_of(figure_of(block_diagram, "exponential")))
    assert "= 2.417 sin x" in " ".join(lines_of(figure_of(block_diagram, "changed")))


@pytest.mark.parametrize(
    ("draw", "case", "expected"),
    [
        (schematic, "changed", ["102 kΩ", "12 nF", "U1.offset = -10 mV", "OP07E", "+7.75 V"]),
        (schematic, "changed", ["64, 63, 61, 60, 58, 55, 41, 30", "62, 61, 59, 57, 56, 55"]),
        (schematic, "exponential", ["(disabled)", "WHITE"]),
        (schematic, "assorted", ["Q1 transistor", "base collector emitter", "X·Y / 10 V + Z"]),
        (block_diagram, "changed", ["102 kΩ", "12 nF", "OP07E", "AD633", "±387.5°", "64 ⊕ 62"]),
        (block_diagram, "exponential", ["disabled", "47-bit register", "Added white noise"]),
        (block_diagram, "white", ["Drive", "white noise"]),
    ],
)
def test_differences_from_the_papers_board_show(draw, case, expected):
    page, paper = (" ".join(lines_of(figure_of(draw, name))) for name in (case, "paper"))
    for words in expected:
        assert words in page
        assert words not in paper


def test_a_patched_board_is_not_drawn_as_the_papers():
    board = board_of("paper").rewired("U9", y="xi")
    assert "cossin" not in products(board)
    with pytest.raises(ParameterError, match="no block diagram"):
        block_diagram(board)


@both_drawings
def test_drawings_save_on_white_and_leave_pyplot_alone(draw):
    from matplotlib.image import imread

    figure, png, svg = figure_of(draw, "flat"), io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png", dpi=30)
    figure.savefig(svg, format="svg")
    png.seek(0)
    assert (imread(png)[0] == 1).all()
    assert b"</svg>" in svg.getvalue()
    pyplot = sys.modules.get("matplotlib.pyplot")
    assert pyplot is None or pyplot.get_fignums() == []
