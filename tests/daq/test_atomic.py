import pytest

from ratchetlab.daq import RecordingError
from ratchetlab.daq.atomic import atomic_path, is_partial


def test_the_file_appears_only_at_the_end_with_ordinary_permissions(tmp_path):
    target, ordinary = tmp_path / "result.json", tmp_path / "ordinary"
    ordinary.touch()
    with atomic_path(target) as partial:
        partial.write_text("new")
        assert is_partial(partial)
        assert not target.exists()
    assert target.read_text() == "new"
    assert not is_partial(target)
    assert target.stat().st_mode == ordinary.stat().st_mode
    assert set(tmp_path.iterdir()) == {target, ordinary}


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failure_leaves_the_old_file_and_nothing_else(write, failure):
    target = write("old")

    def fail():
        with atomic_path(target) as partial:
            partial.write_text("half")
            raise failure

    with pytest.raises(failure):
        fail()
    assert target.read_text() == "old"
    assert list(target.parent.iterdir()) == [target]


def test_a_link_and_its_file_s_mode_survive(write, tmp_path):
    target, link = write("old"), tmp_path / "link"
    target.chmod(0o640)
    link.symlink_to(target)
    with atomic_path(link) as partial:
        partial.write_text("new")
    assert (link.is_symlink(), target.read_text()) == (True, "new")
    assert target.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(("name", "message"), [(".", "is a folder"), ("no/file", "no folder")])
def test_an_impossible_target_is_refused(tmp_path, name, message):
    with pytest.raises(RecordingError, match=message), atomic_path(tmp_path / name):
        pass
