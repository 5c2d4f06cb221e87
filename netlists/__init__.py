"""Boards as SPICE netlists and netlists as boards, run in ngspice, and drawn as schematics."""

from typing import TYPE_CHECKING

from .. import export_on_demand

if TYPE_CHECKING:
    from .errors import SpiceError as SpiceError
    from .ngspice.benches import FilterResponse as FilterResponse
    from .ngspice.benches import filter_response as filter_response
    from .ngspice.benches import force_curve as force_curve
    from .ngspice.benches import register_bits as register_bits
    from .ngspice.benches import reset_steps as reset_steps
    from .ngspice.simulation import SpiceRun as SpiceRun
    from .ngspice.simulation import estimated_seconds as estimated_seconds
    from .ngspice.simulation import simulate as simulate
    from .reading.netlist import ReadNetlist as ReadNetlist
    from .reading.netlist import read_netlist as read_netlist
    from .writing.deck import netlist as netlist

_HOMES = {
    ".errors": ("SpiceError",),
    ".ngspice.benches": (
        "FilterResponse",
        "filter_response",
        "force_curve",
        "register_bits",
        "reset_steps",
    ),
    ".ngspice.simulation": ("SpiceRun", "estimated_seconds", "simulate"),
    ".reading.netlist": ("ReadNetlist", "read_netlist"),
    ".writing.deck": ("netlist",),
}

__all__ = export_on_demand(__name__, _HOMES)
