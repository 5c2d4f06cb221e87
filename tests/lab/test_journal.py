"""A journal gives back what was written, or nothing."""

import pytest

from ratchetlab.lab.runs.journal import Journal


@pytest.mark.parametrize("changed", ["7.25", "NaN", "null", '"1.25"'])
def test_a_unit_whose_number_was_changed_is_not_believed(changed, tmp_path):
    path = tmp_path / "journal.jsonl"
    for key, value in {"a": 1.25, "b": 2.5}.items():
        Journal(path).append(key, {"sum": value})
    path.write_text(path.read_text().replace("1.25", changed), newline="\r\n")
    journal = Journal(path)
    assert ("a" in journal, journal.load("a"), journal.load("b")) == (False, None, {"sum": 2.5})
