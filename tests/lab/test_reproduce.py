import json
import re
import threading
from functools import partial

import pytest
import reference_values as known
from command_line import refusal, run, run_json

from ratchetlab.lab.cli import output
from ratchetlab.lab.paper import explanation


def test_a_quick_reproduction_is_whole_and_right(tmp_path, monkeypatch):
    # Trying every fault takes half of the time, and is left to the default run below.
    two_faults = partial(explanation.fit_measurements, faults=["integrator", "clock"])
    printed = threading.Event()

    def fit_after_table2(*arguments, **options):
        found = two_faults(*arguments, **options)
        assert printed.wait(300), "Table 2 was not printed while the fit was going"
        return found

    def watched_print(text, **options):
        print(text, **options)
        if text.startswith("Table 2."):
            printed.set()

    monkeypatch.setattr(explanation, "fit_measurements", fit_after_table2)
    monkeypatch.setattr(output, "print", watched_print, raising=False)
    outcome = run("reproduce", "--stderr", 1.5e-4, "--out", tmp_path)
    result = json.loads((tmp_path / "result.json").read_bytes())
    assert outcome.out.startswith("Table 2.")
    assert [outcome.out.count(words) for words in ("Table 2.", "second reversal")] == [1, 1]
    assert len(list((tmp_path / "units").iterdir())) == 1

    for row, expected in zip(result["table2"], known.TABLE2, strict=True):
        assert (row["gamma"], row["delta"]) == expected[:2]
        assert (row["paper_digital"], row["paper_analogue"]) == expected[3:]
        assert row["stderr"] <= 1.5e-4
        assert row["j"] == pytest.approx(expected.exact, abs=3.5 * row["stderr"])
        assert row["j_digital"] == pytest.approx(expected.exact, abs=3.5 * row["stderr_digital"])
        assert row["j_exact"] == pytest.approx(expected.exact, rel=1e-3)
    reversal = result["reversal"]
    stderr = (reversal["high"] - reversal["low"]) / 2 / 1.96
    assert reversal["value"] == pytest.approx(6.547, abs=3.5 * stderr)
    assert [round(row["ours"], 2) for row in result["table1"]] == [
        *known.TABLE1_PLUS,
        *known.TABLE1_MINUS,
    ]
    for name in ("figure2", "figure3"):
        assert all(abs(band["measured/theory"] - 1) < 0.03 for band in result[name]["bands"])
    exact = {row["gamma"]: row["j_exact"] for row in result["figure7"]}
    assert {g: exact[g] for g in known.FIGURE7_CURRENTS} == pytest.approx(
        known.FIGURE7_CURRENTS, rel=5e-3
    )

    second, first = result["map"]["reversals"]
    assert (second["gamma"], first["gamma"]) == pytest.approx((0.24, 6.6), rel=0.1)
    below, above = result["map"]["board"]
    assert below["j"] < above["j"]
    assert result["fit"]["hypotheses"][0]["rms"] < 0.9e-4
    assert all("Γ = " in warning for warning in result["warnings"] if "Too few escapes" in warning)
    assert not any("Sample faster" in warning for warning in result["warnings"])

    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert set(re.findall(r"Figure (\d)\.", page)) == set("1234567")
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert "ratchetlab reproduce --stderr" in page
    assert {"table1.csv", "table2.csv", "result.json", "map.png"} <= {
        f.name for f in tmp_path.iterdir()
    }
    assert "different run" in refusal("reproduce", "--seed", 1, "--out", tmp_path)


@pytest.mark.validate
def test_the_default_resolves_the_reversal(tmp_path):
    result = run_json("reproduce", "--out", tmp_path)
    reversal = result["reversal"]
    assert 5.25 < reversal["low"] < 6.547 < reversal["high"] < 7.721
    below, above = result["map"]["board"]
    assert below["j"] < -3 * below["stderr"]
    assert above["j"] > 3 * above["stderr"]
    assert result["fit"]["hypotheses"][0]["rms"] < 0.9e-4
