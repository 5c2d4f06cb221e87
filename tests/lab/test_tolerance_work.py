import pytest

from ratchetlab.circuit import Experiment, ParameterError
from ratchetlab.lab import Runner
from ratchetlab.lab.reports.results import report_of
from ratchetlab.lab.reports.saving import draw_missing
from ratchetlab.lab.tolerances import tolerance
from ratchetlab.lab.tolerances.work import Task, Work


@pytest.mark.parametrize("threads", [1, 3])
def test_a_task_gets_the_values_of_those_that_it_needs(threads):
    squares = Task("squares", lambda work: work.map(pow, [(2, 2), (3, 2)]), weight=1)
    name = Task("name", lambda work: work.name)
    both = Task("both", lambda _, *found: found, [name, squares])
    Work(Runner(threads=threads), None).together([squares, name, both])
    assert both.future.result() == ("study-name", [4, 9])


@pytest.mark.parametrize("threads", [1, 3])
def test_a_task_that_fails_ends_those_that_wait_for_it(threads):
    def fail(_):
        raise ParameterError("unstable")

    first = Task("first", fail, weight=1)
    second = Task("second", lambda *_: 0, [first])
    with pytest.raises(ParameterError, match="unstable"):
        Work(Runner(threads=threads), None).together([first, second])
    assert not second.future.done()


@pytest.mark.validate
def test_pictures_drawn_before_the_end_are_those_of_the_finished_study(tmp_path):
    study = tolerance(Experiment(), boards=50, duration=1e5, out=tmp_path)
    images = {}
    draw_missing(report_of(study).sections, images)
    assert len(images) == 7
    assert all((tmp_path / f"{name}.png").read_bytes() == png for name, png in images.items())
