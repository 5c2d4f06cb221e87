"""What a study judges when it is told nothing, and its outcomes after trimming."""

import math

import pytest

from ratchetlab.lab import Equations, Experiment, Setup, tolerance

DIVIDER = """A divider
V1 in 0 {source}
R1 in out 10k
R2 out 0 10k
C1 out 0 10n
.tran 10u 50m
"""


def divider_study(tmp_path, source, **options):
    (tmp_path / "divider.cir").write_text(DIVIDER.format(source=source))
    setup = Setup(circuit=tmp_path / "divider.cir", nodes=["out"])
    return tolerance(setup, boards=32, duration=0.2, parts={"resistors": "8%"}, **options)


def test_a_mean_of_zero_is_held_to_the_size_of_its_signal(tmp_path):
    study = divider_study(tmp_path, "SIN(0 4 100)")
    mean, variance = study.observables
    low, high = mean.specification.bounds
    assert (high - low) / 2 == pytest.approx(0.03 * math.sqrt(2), rel=0.01)
    assert mean.yield_.value == 1
    assert 0 < study.yield_ == variance.yield_.value < 1
    assert not any("zero" in warning for warning in study.warnings)


def test_a_mean_that_was_asked_for_keeps_its_percentage(tmp_path):
    [mean] = divider_study(tmp_path, "SIN(0 4 100)", observe="mean(v(out))").observables
    assert mean.specification.limit == 0.03 * abs(mean.nominal.value)


def test_a_board_at_rest_is_judged_by_its_mean_alone(tmp_path):
    study = divider_study(tmp_path, "4")
    mean, _ = study.observables
    assert mean.specification.bounds == pytest.approx((1.94, 2.06), rel=1e-3)
    assert 0 < study.yield_ == mean.yield_.value < 1
    assert "var(" not in study.finding()


def test_trimmed_observables_are_those_of_the_same_boards_after_trimming():
    washboard, names = Experiment(noise="white", delta=1.0, tilt=3.0), ["drift(x)", "mean(cos(x))"]
    options = {"observe": names, "only": ["C4"], "boards": 8, "duration": 500}
    study = tolerance(washboard, trims=["gain"], **options)
    trimmed = study.trimmed_observables
    assert [(each.name, each.trimmed) for each in trimmed] == [(name, True) for name in names]
    assert trimmed[0] is study.trimmed
    # The trim of gain undoes the error of the one part that varies.
    assert trimmed[0].std < 0.2 * study.observables[0].std
    stored = study.to_dict()["trimmed"]["observables"]
    assert [each["mean"] for each in stored] == [each.mean for each in trimmed]
    assert tolerance(washboard, trims=[], **options).trimmed_observables == []


@pytest.mark.parametrize(("tilt", "is_judged"), [(0, False), (3, True)])
def test_a_drift_is_judged_only_if_it_is_not_zero(tilt, is_judged):
    washboard = Equations("x' = F - sin(x) + 2*zeta", parameters={"F": tilt})
    study = tolerance(washboard, boards=16, duration=1e3, only=["C1"], parts={"C1": "8%"})
    drift, diffusion = (each.specification.passes(each.values) for each in study.observables)
    # Judging the drift of zero would have failed some boards that pass.
    assert is_judged or (diffusion & ~drift).any()
    assert study.yield_ == (drift & diffusion if is_judged else diffusion).mean()
    assert ("drift(x) =" in study.finding()) == is_judged
