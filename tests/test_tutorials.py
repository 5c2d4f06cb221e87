"""The tutorials, followed in an empty folder: what they quote and conclude is what they give.

A quoted number is read from the page and set against the command's JSON, so the wording of the
output is free to change.
"""

import contextlib
import json
import math
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from manual import DOCS, follow, pictures

from ratchetlab import Experiment

NUMBER = r"(-?\d+(?:\.\d+)?(?:e-?\d+)?)"


class Step:
    """A numbered step of a tutorial, with the JSON that each of its commands printed."""

    def __init__(self, text):
        self.text = " ".join(text.split())
        self.results = [json.loads(output) for output in follow(text, "--json")]

    def quotes(self, phrase):
        """The numbers that stand for each # of the phrase, wherever the step has that phrase."""
        found = re.finditer(NUMBER.join(map(re.escape, phrase.split("#"))), self.text)
        return [float(number) for match in found for number in match.groups()]

    def check_currents(self, results):
        quoted = np.reshape(self.quotes("j = (# ± #)e-3"), (-1, 2)) * 1e-3
        for (j, stderr), result in zip(quoted, results, strict=True):
            assert result["j"] == pytest.approx(j, abs=3 * math.hypot(stderr, result["stderr"]))
            assert result["stderr"] == pytest.approx(stderr, rel=0.3)


def followed(name, folder):
    """A tutorial's steps by their numbers. Each picture that it shows must have been drawn."""
    page = DOCS / f"{name}.md"
    _, *parts = re.split(r"^## (\d+)\. ", page.read_text(encoding="utf-8"), flags=re.M)
    with contextlib.chdir(folder):
        steps = {
            int(number): Step(text) for number, text in zip(parts[::2], parts[1::2], strict=True)
        }
        plt.close("all")
        assert {Path(picture).exists() for picture in pictures(page)} == {True}
    return steps


def check_yield(result, percent, low, high):
    assert low <= 100 * result["yield"] <= high
    assert 100 * np.diff(result["yield_interval"])[0] == pytest.approx(high - low, rel=0.5)
    assert low <= percent <= high


def largest(shares):
    return max(shares, key=shares.get)


def test_the_potential_is_steep_to_the_right_of_a_well():
    potential = Experiment().potential
    [well], [top] = potential.stationary_points()
    slopes = potential(np.linspace(0, 2 * math.pi, 500), derivative=1)
    assert (top - well) % (2 * math.pi) < math.pi
    assert slopes.max() > -slopes.min()


def test_from_nothing_to_a_reversal_a_wrong_part_and_a_tolerance_study(tmp_path):
    steps = followed("tutorial-ratchet", tmp_path)

    emulated, exact, white = steps[3].results
    steps[3].check_currents([emulated, exact])
    assert exact["j"] < 0
    assert emulated["j"] == pytest.approx(exact["j"], abs=3 * emulated["stderr"])
    assert steps[3].quotes("about # escapes to the left, and # to the right") == pytest.approx(
        [emulated["left_escapes"], emulated["right_escapes"]], rel=0.2
    )
    assert abs(white["j"]) < 1e-10

    [sweep] = steps[4].results
    [reversal] = sweep["reversals"]
    value, low, high = steps[4].quotes("gamma = # (95% interval # to #)")
    assert reversal["value"] == pytest.approx(value, abs=high - low)
    assert 6 < reversal["value"] < 7
    first, *_, last = sweep["points"]
    least, least_stderr, most, most_stderr = steps[4].quotes("from (# ± #)e-3 to (# ± #)e-3")
    assert 1e3 * first["j"] == pytest.approx(most, abs=4 * most_stderr)
    assert 1e3 * last["j"] == pytest.approx(least, abs=4 * least_stderr)

    slow, offset, trimmed = steps[5].results
    steps[5].check_currents([slow, offset, trimmed])
    assert slow["j"] / exact["j"] == pytest.approx(0.5, abs=0.12)
    assert slow["warnings"]
    assert offset["j"] > 10 * offset["stderr"]
    assert trimmed["j"] == pytest.approx(exact["j"], abs=3 * trimmed["stderr"])

    [built] = steps[6].results
    quoted = steps[6].quotes("#% (95% interval #% to #%)")
    check_yield(built, *quoted[:3])
    check_yield(built["trimmed"], *quoted[3:])
    assert 0.6 < built["j_std"] / abs(exact["j"]) < 1
    assert built["j_high"] > 0
    assert largest(built["observables"][0]["parameter_shares"]) == "U1.offset"
    assert largest(built["trimmed"]["variance_shares"]) == "R11"
    assert built["warnings"]


def textbook_yield(draw):
    """Of the tutorial's filter with a perfect op-amp. `draw` gives errors over their tolerances."""
    errors = draw(size=(100_000, 5)) * [0.01, 0.01, 0.01, 0.05, 0.05]
    r1, r2, r3, c1, c2 = ([78.7e3, 1.62e3, 158e3, 10e-9, 10e-9] * (1 + errors)).T
    s = 2j * math.pi * 1000
    gain = abs(s * c1 / r1 / (s**2 * c1 * c2 + s * (c1 + c2) / r3 + (1 / r1 + 1 / r2) / r3))
    return 100 * np.mean(abs(gain - 1) < 0.03)


def test_from_a_netlist_to_a_yield(tmp_path):
    steps = followed("tutorial-netlist", tmp_path)
    random = np.random.default_rng(0)

    [board] = steps[2].results
    assert all(name in str(board["substitutions"]) for name in ("TL071", "VP", "VN"))

    nominal, response = steps[3].results
    [slow] = steps[4].results
    for step, result in ((steps[3], nominal), (steps[4], slow)):
        assert step.quotes("2*pi*f) = #") == pytest.approx(
            [result["observables"][0]["value"]], rel=1e-4
        )
    assert steps[3].quotes("R3/(2·R1) = #") == pytest.approx(
        [nominal["observables"][0]["value"]], rel=2e-3
    )
    gains = dict(
        zip(response["axes"][0]["values"], response["observables"][0]["value"], strict=True)
    )
    assert largest(gains) == 1000
    assert steps[3].quotes("at only # V") == pytest.approx([gains[1050]], abs=0.005)

    [study] = steps[5].results
    [output] = study["observables"]
    percent, low, high = steps[5].quotes("#% (95% interval #% to #%)")
    check_yield(study, percent, low, high)
    assert low < textbook_yield(lambda size: random.normal(0, 1 / 3, size)) < high
    assert steps[5].quotes("falls to about #%") == pytest.approx(
        [textbook_yield(lambda size: random.uniform(-1, 1, size))], abs=4
    )
    assert steps[5].quotes("one board in #") == pytest.approx([1 / (1 - study["yield"])], rel=0.25)
    assert output["nominal"] - output["low"] > output["high"] - output["nominal"]

    shares = {part: 100 * share for part, share in output["variance_shares"].items()}
    assert steps[6].quotes("cause about #%") == pytest.approx([shares["C1"] + shares["C2"]], abs=2)
    assert shares["R2"] + shares["XU1"] < 1
    assert steps[6].quotes("explain only #%") == pytest.approx(
        [100 * output["linear_share"]], abs=5
    )

    budget = steps[7].results[0]["budget"]
    check_yield(budget, *steps[7].quotes("#% (95% interval #% to #%)"))
    assert budget["met"]
    listed = re.findall(r"\b([RC]\d|XU1) (?:line|TL071).*? (\d+%|741)", steps[7].text)
    assert dict(listed) == budget["grades"]
