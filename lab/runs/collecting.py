"""How often the processes that are ours alone look for cycles of garbage."""

import gc

# Python looks after every 700 new objects, which slows imports and runs by up to a tenth. Runs
# leave no cycles, and a short command makes fewer objects than this.
_OBJECTS_PER_COLLECTION = 100_000


def collect_rarely() -> None:
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
