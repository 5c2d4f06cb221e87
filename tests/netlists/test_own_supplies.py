"""A netlist's chips are judged by their own rails, and its bench and parameters are its own."""

import pytest

from ratchetlab.circuit import ParameterError
from ratchetlab.circuit.readback.health import pilot_warnings
from ratchetlab.circuit.readback.ratings import rating_warnings
from ratchetlab.netlists import read_netlist

FOLLOWER = """\
A follower on a single supply
.param supply=24 level=12
VP vp 0 {supply}
V1 in 0 SIN({level} 1 1k)
R1 in a 1k
C1 a 0 10n
X1 a out vp 0 out TL071
RL out 0 10k
"""


@pytest.fixture
def follower(tmp_path):
    (file := tmp_path / "follower.cir").write_text(FOLLOWER)
    return lambda **parameters: read_netlist(file, parameters=parameters).board


def test_a_single_supply_is_rated_by_its_span(follower):
    assert rating_warnings(follower()) == []
    [warning] = rating_warnings(follower(supply=40))
    assert "supply of X1 is 20 V" in warning


def test_a_signal_near_the_lower_rail_of_a_single_supply_is_seen(follower):
    assert pilot_warnings(follower()) == []
    board = follower(level=2.2)
    assert "clips at 1 V" in pilot_warnings(board)[0]
    assert "input voltage from mid-supply" in rating_warnings(board)[0]


def test_a_parameter_may_be_typed_as_a_value(follower):
    assert follower(level="12000m") == follower()
    with pytest.raises(ParameterError, match="level must be a number"):
        follower(level=None)


def test_the_adc_of_a_netlist_is_not_the_papers(follower):
    assert follower().adc.standing("bits") == "assumed"
