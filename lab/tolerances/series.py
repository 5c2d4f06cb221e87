"""The preferred values in which resistors and capacitors are sold."""

import math

_E24 = "10 11 12 13 15 16 18 20 22 24 27 30 33 36 39 43 47 51 56 62 68 75 82 91"


def _geometric(steps: int) -> list[int]:
    # E192 has 920 where its own rule gives 919.
    exact = (round(100 * 10 ** (step / steps)) for step in range(steps))
    return [920 if value == 919 else value for value in exact]


SERIES = {
    "E24": [10 * int(value) for value in _E24.split()],
    "E96": _geometric(96),
    "E192": _geometric(192),
}


def preferred(value: float, series: str) -> float:
    """The member of the series that is nearest in ratio."""
    exponent = math.floor(math.log10(value)) - 2
    members = (float(f"{digits}e{exponent}") for digits in (*SERIES[series], 1000))
    return min(members, key=lambda member: abs(math.log(member / value)))
