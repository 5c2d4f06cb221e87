"""What a board's seconds and volts stand for."""

from ...circuit import Board
from ...circuit.scales import Scales
from ...circuit.values import format_value


def is_unscaled(board: Board) -> bool:
    """Whether its times are seconds and its channels volts."""
    scales = board.scales
    if isinstance(scales, Scales):
        return False
    return scales.time_unit == 1 and all(each.volts_per_unit == 1 for each in scales.variables)


def describe_scales(board: Board) -> str:
    scales = board.scales
    if is_unscaled(board):
        return "Times are in seconds, and channels in volts."
    if not isinstance(scales, Scales):
        units = (
            f"one unit of {v.name} is {format_value(v.volts_per_unit, 'V')}"
            for v in scales.variables
        )
        return f"One time unit is {format_value(scales.time_unit, 's')}, {', '.join(units)}."
    return (
        f"One time unit is {format_value(scales.time_unit, 's')}, one radian is "
        f"{format_value(scales.volts_per_radian, 'V')}, and one unit of ξ is "
        f"{format_value(scales.volts_per_xi, 'V')}."
    )
