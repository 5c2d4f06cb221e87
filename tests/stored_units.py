"""The finished units in a run's folder, read without the product's help."""

import json
from pathlib import Path


def stored_units(folder="out"):
    """Each value by its key. A unit that was run twice fails the test."""
    found = [
        (file.name.partition(".")[0], json.loads(file.read_bytes()))
        for file in Path(folder).glob("units/*.json")
    ]
    for journal in Path(folder).glob("units/*.jsonl"):
        for line in journal.read_bytes().splitlines():
            try:
                found.append(tuple(json.loads(line)[:2]))
            except ValueError:
                continue
    assert len(dict(found)) == len(found)
    return dict(found)
