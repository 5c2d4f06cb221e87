"""Reading what the release wrote."""

import json
import lzma

from release.cases import PINS

# On these the release set VNULL wrongly: it overstated the current that the summing node's offset
# draws through a low-pass. Their stored values open unchanged, but they are now designed otherwise.
WHITE_NOISE = ("white", "driven")

# What had been added to the public surface, or changed in it, by this later commit.
ADDITIONS = PINS.with_name("8bc12c6")


def pinned(name, folder=PINS):
    return json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))


def unpack_folder(name, out):
    """Put back a run folder, which is stored as the text of each of its JSON files."""
    files = json.loads(lzma.decompress((PINS / f"folders/{name}.json.xz").read_bytes()))
    for file, text in files.items():
        (out / file).parent.mkdir(parents=True, exist_ok=True)
        (out / file).write_text(text, encoding="utf-8")
