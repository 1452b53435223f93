import numpy as np
import pytest

from support import layers, stages, time_steps


@pytest.mark.parametrize("strengths", [(30, 0.5), (0.5, 30)])
def test_they_take_over_from_slow_sweeps_whichever_way_is_strong(strengths):
    winners = [stages(result)[-1] for result in time_steps(layers(80, *strengths))]
    assert winners[:2] == ["sor", "incomplete-lu"] and winners[-1] == "incomplete-lu"


def test_on_a_uniform_grid_they_get_one_trial():
    tried = [stages(result) for result in time_steps(layers(70, 15, 15))]
    assert [names.count("incomplete-lu") for names in tried] == [0, 1, 0, 0, 0]
    assert {names[-1] for names in tried} == {"sor"}


def test_the_answer_does_not_depend_on_threads():
    one, three = ([*time_steps(layers(170, 30, 0.5), 3, threads=threads)][-1] for threads in (1, 3))
    assert stages(one)[-1] == "incomplete-lu" and np.array_equal(one.x, three.x)
