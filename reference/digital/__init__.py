"""The digital engine: the model's equations, stepped for many paths at once."""

from typing import TYPE_CHECKING

from ... import export_on_demand

if TYPE_CHECKING:
    from .batch import DigitalBatch as DigitalBatch
    from .batch import digital_step as digital_step
    from .surveying import survey as survey

_HOMES = {".batch": ("DigitalBatch", "digital_step"), ".surveying": ("survey",)}

__all__ = export_on_demand(__name__, _HOMES)
