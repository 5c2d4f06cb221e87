"""Opening HDF5 files that may be damaged or may point at other files."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from pathlib import Path
from typing import Any

from .errors import RecordingError, reading

MAX_CHUNK_BYTES = 1 << 26


@contextmanager
def open_hdf5(path: Path) -> Iterator[Any]:
    """Open for reading; whatever goes wrong inside the block becomes a RecordingError."""
    import h5py

    with reading(path):
        path.open("rb").close()
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except RecordingError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise RecordingError(f"{path} is cut off or damaged: {error}") from error


def own_dataset(file: Any, name: str) -> Any:
    """The dataset `name`, provided that its values are in this file and can be streamed."""
    import h5py

    node = file
    for part in name.split("/"):
        if isinstance(node.get(part, getlink=True), h5py.SoftLink | h5py.ExternalLink):
            raise RecordingError(f"{file.filename}: {name} is a link, and links are not followed.")
        node = node[part]
    if not isinstance(node, h5py.Dataset) or node.is_virtual or node.external:
        raise RecordingError(f"{file.filename}: {name} is not an array stored in this file.")
    if node.chunks is None:
        complete = node.id.get_storage_size() >= node.nbytes
    else:
        if prod(node.chunks) * node.dtype.itemsize > MAX_CHUNK_BYTES:
            raise RecordingError(
                f"{file.filename}: {name} has chunks over the limit of {MAX_CHUNK_BYTES} bytes."
            )
        needed = prod(-(-size // step) for size, step in zip(node.shape, node.chunks, strict=True))
        complete = node.id.get_num_chunks() >= needed
    if not complete:  # HDF5 would fill the holes with zeros.
        raise RecordingError(f"{file.filename} is cut off: part of {name} was never written.")
    return node
