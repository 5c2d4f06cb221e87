"""Parts as they are sold: what to buy, and a chip's package and ratings."""

from collections.abc import Mapping
from typing import NamedTuple


class Rated(NamedTuple):
    """A limit, and whether it is from a datasheet or assumed."""

    limit: float
    standing: str = "assumed"


class Component(NamedTuple):
    """Something to buy for a part. `value` is a resistor's or a capacitor's."""

    quantity: float
    name: str
    purpose: str
    value: float = 0.0


class Package(NamedTuple):
    """`numbers` gives the package's pin for each of the part's. `straps` says where others go.

    `input_headroom` is how far the inputs must stay inside the rails. Supplies are of either sign.
    """

    name: str
    numbers: Mapping[str, int]
    straps: str
    quiescent_amperes: float
    output_amperes: Rated
    input_headroom: Rated
    least_supply: Rated
    most_supply: Rated
