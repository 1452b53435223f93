"""Bold steps: what they gain, and that the paper's bound holds however badly they do."""

from itertools import islice
from math import exp, log
from types import SimpleNamespace

import numpy as np
import pytest

from sparselcp import (
    AffineScaling,
    InputError,
    LongStep,
    PredictorCorrector,
    Problem,
    generators,
    read_answer,
    solve,
    write_answer,
)
from sparselcp.lcp.methods.paper import route
from sparselcp.lcp.methods.paper.path import Move
from sparselcp.lcp.methods.paper.watchdog import GRACE, Method, moves_of
from support import PAPER_METHODS, assert_solved

RATE = 0.05
KINDS = AffineScaling, LongStep, PredictorCorrector


class Scripted(Method):
    """The paper's steps gain just what is promised. A script gives each bold one's gain, and whether it ends inside."""

    def __init__(self, script):
        point = SimpleNamespace(position=lambda: self.inside, return_to=lambda inside: setattr(self, "inside", inside))
        self.path, self.script, self.inside = SimpleNamespace(mu=1.0, point=point), script, True

    proximity = None

    def is_inside(self):
        return self.inside

    def promised_rate(self):
        return RATE

    def iteration(self):
        assert self.inside
        self.path.mu *= exp(-RATE)
        yield Move(1.0, "strict")

    def bold_iteration(self):
        gain, self.inside = self.script()
        self.path.mu *= exp(-gain)
        yield Move(1.0, "bold")


@pytest.mark.parametrize("seed", range(60))
def test_the_bound_holds_whatever_the_bold_steps_do(seed):
    rng, bound = np.random.default_rng(seed), log(1e12) / RATE
    mean, spread, inside = rng.choice([-1, 0, 0.5, 0.95, 1.05]), rng.choice([0, 1, 5]), rng.choice([0, 0.05, 1])
    method = Scripted(lambda: (RATE * rng.normal(mean, spread), rng.random() < inside))
    assert any(method.path.mu < 1e-12 for _ in islice(moves_of(method, bold=True), int(3 * bound + GRACE)))


def test_bold_steps_that_keep_the_promise_stand():
    method = Scripted(lambda: (1.01 * RATE, False))
    assert {move.kind for move in islice(moves_of(method, bold=True), 300)} == {"bold"}


@pytest.mark.parametrize("kind", KINDS)
def test_useless_bold_steps_give_way_to_the_papers(kind, monkeypatch):
    def backwards(self):
        self.path.move(d := self.path.direction(self.path.products), min(0.1, d.boundary / 2))
        yield Move(0.1, "backwards")

    problem, x0 = generators.csizmadia(8), np.ones(8)
    strict = solve(problem, x0=x0, method=kind(bold=False))
    monkeypatch.setattr(getattr(route, f"{kind.__name__}Method"), "bold_iteration", backwards)
    assert_solved(problem, result := solve(problem, x0=x0, method=kind()))
    kept = [record.mu for record in result.history if record.step != "backwards"]
    assert kept[:5] == pytest.approx([record.mu for record in strict.history[:5]])
    assert len(kept) < result.iterations <= 2 * len(kept) + GRACE


@pytest.mark.parametrize("kind", KINDS)
def test_the_papers_steps_keep_the_promised_rate(kind, monkeypatch):
    method, ends = getattr(route, f"{kind.__name__}Method"), []

    def counted(self, iteration=method.iteration):
        mu, count = self.path.mu, 0
        for count, move in enumerate(iteration(self), start=1):  # noqa: B007
            yield move
        ends.append(log(mu / self.path.mu) >= count * self.promised_rate())

    monkeypatch.setattr(method, "iteration", counted)
    solve(generators.rescaled(10), x0=np.ones(10), method=kind(bold=False), max_iter=300)
    assert len(ends) > 2 and all(ends)


@pytest.mark.parametrize("method", PAPER_METHODS)
class TestByName:
    def test_the_standard_problems_take_few_iterations(self, method):
        for problem, most in (generators.csizmadia(100), 60), (generators.rescaled(30, 1), 200):
            assert_solved(problem, solve(problem, x0=np.ones(problem.n), method=method, max_iter=most))

    def test_a_path_that_only_touches_the_box_is_followed_to_its_end(self, method):
        M, x = generators.csizmadia(20).M, np.arange(1, 21) % 2.0
        assert solve(Problem(M, 1 - x - M @ x), method=method, max_iter=800).x == pytest.approx(x)

    def test_a_short_bold_step_is_tested(self, method):
        assert solve(generators.csizmadia(30), x0=np.ones(30), method=method, kappa_max=10).status == "kappa_exceeded"

    def test_the_message_tells_of_a_start_that_was_not_used(self, method):
        said = ["x0" in solve([[2, 1], [1, 2]], [-4, 1], method=method, x0=x0).message for x0 in ([1, 0], [3, 1], None)]
        assert said == [True, False, False]

    def test_records_show_the_path_and_are_stored(self, method, tmp_path):
        problem, records = Problem([[20, 10], [-30, 50]], [-40, 7]), []
        result = solve(problem, x0=[3, 3], method=method, callback=records.append)
        w = (first := records[0]).x * (problem.M @ first.x + problem.q)
        measures = (
            np.sqrt(w.max() / w.min()),
            np.linalg.norm(np.sqrt(w / w.mean()) - np.sqrt(w.mean() / w)),
            w.min() / w.mean(),
        )
        k = ["affine-scaling", "long-step", "predictor-corrector"].index(method)
        assert (first.mu, first.proximity) == pytest.approx((w.mean(), measures[k]))
        assert first.step == ("affine", "centring", "predictor")[k]
        write_answer(tmp_path / "answer.json", result)
        assert read_answer(tmp_path / "answer.json").history == result.history


def test_other_stages_have_no_path():
    assert solve([[2.0]], [-1], method="mehrotra").history[0][-3:] == (None, None, None)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_a_default_that_is_spelt_out_changes_nothing(kind):
    problem, name = generators.csizmadia(30), PAPER_METHODS[KINDS.index(kind)]
    assert solve(problem, method=kind()).history == solve(problem, method=name).history


@pytest.mark.parametrize("kind", KINDS)
def test_bold_is_a_switch(kind):
    with pytest.raises(InputError, match="bold"):
        kind(bold="yes")
