"""A kernel's arguments, memory, variables, loops and branches."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from .jit import Kernel
from .listing import Listing
from .vector import F32, I32, I64, Lanes


class Variable:
    """A value that a loop or a branch may change. It lives in registers where it can."""

    def __init__(self, first: Lanes) -> None:
        self._like = first
        self._slot = f"{first.kind}* {first.listing.stack_slot(first.kind)}"
        self.set(first)

    def get(self) -> Lanes:
        like = self._like
        name = like.listing.emit(f"load {like.kind}, {self._slot}")
        return Lanes(like.listing, name, like.element, uniform=like.uniform)

    def set(self, value: Any) -> None:
        self._like.listing.body.append(f"store {self._like.matched(value)[1]}, {self._slot}")

    def add(self, value: Any) -> None:
        self.set(self.get() + value)


class Array:
    """A flat argument. Nothing checks an index against its size."""

    def __init__(self, listing: Listing, name: str, element: str) -> None:
        self._listing, self._name, self._element = listing, name, element

    def _address(self, index: Any, kind: str) -> str:
        listing, element = self._listing, self._element
        offset = Lanes.of(listing, index, I64).to(I64)
        address = listing.emit(f"getelementptr {element}, {element}* {self._name}, {offset}")
        return f"{kind}* {listing.emit(f'bitcast {element}* {address} to {kind}*')}"

    def _read(self, index: Any, element: str, *, uniform: bool) -> Lanes:
        result = Lanes(self._listing, "", element, uniform=uniform)
        address = self._address(index, result.kind)
        result.name = self._listing.emit(f"load {result.kind}, {address}, align 4")
        return result

    def item(self, index: Any) -> Lanes:
        return self._read(index, self._element, uniform=True)

    def lanes(self, index: Any) -> Lanes:
        """The lanes' worth of elements that starts at `index`."""
        return self._read(index, self._element, uniform=False)

    def write(self, index: Any, value: Lanes) -> None:
        """Store one element, or a lanes' worth, as `value` is uniform or not."""
        value = value.to(self._element)
        self._listing.body.append(f"store {value}, {self._address(index, value.kind)}, align 4")

    def pairs(self, rows: Lanes) -> tuple[Lanes, Lanes]:
        """Of an int64 view of float32 pairs: both numbers of each lane's own row."""
        listing, width = self._listing, self._listing.width
        # One 64-bit load a lane fetches both, which beats a hardware gather of each.
        kind, fetched = f"<{width} x i64>", "undef"
        for lane in range(width):
            row = listing.emit(f"zext {rows.lane(lane)} to i64")
            pair = self.item(Lanes(listing, row, I64, uniform=True))
            fetched = listing.emit(f"insertelement {kind} {fetched}, {pair}, i32 {lane}")
        both = f"<{2 * width} x float>"
        mixed = listing.emit(f"bitcast {kind} {fetched} to {both}")

        def every_other(first: int) -> Lanes:
            picks = ", ".join(f"{I32} {index}" for index in range(first, 2 * width, 2))
            shuffle = f"shufflevector {both} {mixed}, {both} undef, <{width} x i32> <{picks}>"
            return Lanes(listing, listing.emit(shuffle), F32, uniform=False)

        return every_other(0), every_other(1)


class Code(Listing):
    """Records a kernel of `width` lanes. Its arguments are declared as they are first needed."""

    def __init__(self, width: int, *, variants: bool = False, fused: bool = True) -> None:
        super().__init__(width, variants=variants, fused=fused)
        self._arguments = {"values": "float* %values"}

    def _argument(self, name: str, kind: str) -> str:
        declared = self._arguments.setdefault(name, f"{kind} %a{len(self._arguments)}")
        return declared.split()[-1]

    def array(self, name: str, element: str = F32) -> Array:
        return Array(self, self._argument(name, f"{element}*"), element)

    def integer(self, name: str) -> Lanes:
        return Lanes(self, self._argument(name, I64), I64, uniform=True)

    def constant(self, value: Any, element: str = F32) -> Lanes:
        return Lanes.of(self, value, element)

    def when(self, condition: Lanes, *, rare: bool = False) -> AbstractContextManager[None]:
        """Run the block, on all lanes, if the condition holds in any."""
        return self.branch(condition.any().name, rare=rare)

    @contextmanager
    def repeat(self, count: Any) -> Iterator[Lanes]:
        """Run the block with a counter from 0 to `count` - 1."""
        counter, top = Variable(self.constant(0, I64)), self.fresh()
        self.body += [f"br label %{top}", f"{top}:"]
        index = counter.get()
        with self.when(index < count):
            yield index
            counter.set(index + 1)
            # The block ends by going round again; what the branch then appends is never reached.
            self.body += [f"br label %{top}, !llvm.loop !1", f"{self.fresh()}:"]

    @contextmanager
    def at_width(self, width: int) -> Iterator[None]:
        """Record the block with another number of lanes, to suit a loop to the registers.

        Only uniform values may enter or leave the block, so it cannot use the values of variants.
        """
        usual, self.width = self.width, width
        yield
        self.width = usual

    def compiled(self, count: Lanes | None = None) -> Kernel:
        """The kernel, which gives `count` as its result."""
        arguments = ", ".join(self._arguments.values())
        lines = [
            f"define i64 @kernel({arguments}) #0 {{",
            *self.prologue,
            *self.body,
            f"ret {self.constant(0, I64) if count is None else count}\n}}",
            *self.declarations,
            'attributes #0 = { nounwind "min-legal-vector-width"="512" }',
            '!0 = !{!"branch_weights", i32 1, i32 1000}',
            '!1 = distinct !{!1, !2}\n!2 = !{!"llvm.loop.unroll.disable"}',
        ]
        return Kernel("\n".join(lines), tuple(self._arguments))
