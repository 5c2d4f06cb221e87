"""The text of one LLVM function as it is written, and the numbers that it will be given."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Listing:
    """Only names and numbers made here enter the text, so nothing that a user typed can.

    With `variants`, each lane has values of its own; otherwise all lanes share them. If it is
    `fused`, a product and the sum that takes it are one instruction, with one rounding.
    """

    def __init__(self, width: int, *, variants: bool = False, fused: bool = True) -> None:
        self.width, self.variants, self.fused = width, variants, fused
        self.declarations: dict[str, None] = {}
        self.prologue: list[str] = []
        self.body: list[str] = []
        self._values: list[NDArray[np.float64]] = []
        self._names = 0
        # Instructions on whole vectors, outside rare branches: a measure of the code's cost.
        self.operations = 0
        # Set if that count is all that is wanted, so that rare branches need not be recorded.
        self.only_counting = False

    def fresh(self) -> str:
        self._names += 1
        return f"v{self._names}"

    def emit(self, instruction: str) -> str:
        """Append an instruction, and return the name of its result."""
        name = f"%{self.fresh()}"
        self.body.append(f"{name} = {instruction}")
        self.operations += instruction.startswith(("f", "call", "select", "xor", "shl"))
        return name

    def stack_slot(self, kind: str) -> str:
        name = f"%{self.fresh()}"
        self.prologue.append(f"{name} = alloca {kind}, align 64")
        return name

    @contextmanager
    def branch(self, condition: str, *, rare: bool) -> Iterator[None]:
        taken, after = self.fresh(), self.fresh()
        odds = ", !prof !0" * rare
        self.body += [f"br i1 {condition}, label %{taken}, label %{after}{odds}", f"{taken}:"]
        before = self.operations
        yield
        self.operations = before if rare else self.operations
        self.body += [f"br label %{after}", f"{after}:"]

    def value_slot(self, value: ArrayLike) -> int:
        """Keep a number, or one for each variant, to be handed to the kernel when it runs."""
        self._values.append(np.asarray(value, dtype=np.float64).ravel())
        return len(self._values) - 1

    def values(self) -> NDArray[np.float32]:
        """As (slot, variant)."""
        rows = np.broadcast_arrays(np.zeros(1), *self._values)[1:] or np.zeros((1, 1))
        largest = np.finfo(np.float32).max
        return np.clip(rows, -largest, largest).astype(np.float32)
