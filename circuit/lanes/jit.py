"""Turning a kernel's text into machine code, which is kept on disk under the text's hash.

A file is written whole and then renamed, and carries its own checksum. So several processes may
compile at once, and a cache that is damaged, missing or read-only costs only the time to compile.
"""

import ctypes
import hashlib
import os
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_MOST_FILES = 1000
_CHECKSUM_BYTES = 32
_CACHE_LINE = 64

_lock = threading.Lock()
# Each function is kept with the engine that owns its memory.
_loaded: dict[str, tuple[Callable[..., int], Any]] = {}


class Kernel:
    """Call it with its arguments by name: C-ordered arrays, and integers. It releases the GIL."""

    def __init__(self, text: str, arguments: tuple[str, ...]) -> None:
        self._arguments = arguments
        self.digest = hashlib.sha256(f"{_target()}\n{text}".encode()).hexdigest()
        with _lock:
            if self.digest not in _loaded:
                _loaded[self.digest] = _link(_machine_code(text, self.digest), len(arguments))
        self._function = _loaded[self.digest][0]

    def __call__(self, **given: Any) -> None:
        self.bound(**given)()

    def on_words(self, words: list[int]) -> int:
        """Call a kernel that has no `values` with its other arguments in order, as integers."""
        return self._function(0, *words)

    def bound(self, **fixed: Any) -> Callable[..., None]:
        """The kernel with some of its arguments given once for all calls."""
        addresses = _addresses(fixed)

        def call(_kept_alive: object = fixed, **given: Any) -> None:
            values = addresses | _addresses(given)
            self._function(*[values[name] for name in self._arguments])

        return call


def _addresses(arguments: dict[str, Any]) -> dict[str, int]:
    return {k: v.ctypes.data if isinstance(v, np.ndarray) else v for k, v in arguments.items()}


def aligned_zeros(dtype: DTypeLike, *shape: int) -> NDArray[Any]:
    """An array that starts a cache line, as a vector that straddles two is slow to load."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    space = np.zeros(size + _CACHE_LINE, np.uint8)
    return space[-space.ctypes.data % _CACHE_LINE :][:size].view(dtype).reshape(shape)


def register_lanes() -> int:
    """How many float32 numbers one of the processor's vector registers holds."""
    features = _target()[2].split(",")
    return 16 if "+avx512f" in features else 8 if "+avx" in features else 4


def cache_folder() -> Path:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen, "ratchetlab-kernels")
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(home or Path.home() / ".cache", "ratchetlab", "kernels")


@cache
def _llvm() -> Any:
    from llvmlite import binding

    llvm: Any = binding
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm


@cache
def _target() -> tuple[str, str, str, Any]:
    """NUMBA_CPU_NAME, such as "generic", asks for a plainer processor than this one."""
    llvm, features = _llvm(), ""
    if not (processor := os.environ.get("NUMBA_CPU_NAME")):
        processor = llvm.get_host_cpu_name()
        with suppress(RuntimeError):
            features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), processor, features, llvm.llvm_version_info


def _machine() -> Any:
    triple, processor, features, _ = _target()
    target = _llvm().Target.from_triple(triple)
    return target.create_target_machine(processor, features, opt=3, jit=True)


def _machine_code(text: str, digest: str) -> bytes:
    with suppress(OSError, RuntimeError):
        stored = (cache_folder() / digest).read_bytes()
        if stored[:_CHECKSUM_BYTES] == _checksum(digest, stored[_CHECKSUM_BYTES:]):
            return stored[_CHECKSUM_BYTES:]
    code = _compile(text)
    with suppress(OSError, RuntimeError):
        _keep(cache_folder(), digest, _checksum(digest, code) + code)
    return code


def _checksum(digest: str, code: bytes) -> bytes:
    return hashlib.sha256(digest.encode() + code).digest()


def _keep(folder: Path, name: str, content: bytes) -> None:
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    handle, partial = tempfile.mkstemp(dir=folder)
    with os.fdopen(handle, "wb") as file:
        file.write(content)
    Path(partial).replace(folder / name)
    if len(files := list(folder.iterdir())) > _MOST_FILES:
        for old in sorted(files, key=lambda file: file.stat().st_mtime)[: _MOST_FILES // 2]:
            old.unlink(missing_ok=True)


def _compile(text: str) -> bytes:
    llvm, machine = _llvm(), _machine()
    module = llvm.parse_assembly(text, llvm.create_context())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def _link(code: bytes, arguments: int) -> tuple[Callable[..., int], Any]:
    llvm = _llvm()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly("", llvm.create_context()), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    signature = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * arguments)
    return signature(engine.get_function_address("kernel")), engine
