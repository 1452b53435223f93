import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import AffineScaling, InputError, LongStep, PredictorCorrector, Problem, Solver, generators, solve
from sparselcp_backends import Structure, create, is_available
from support import INTERIOR_METHODS, METHODS, assert_solved, assert_witness, band, definite, planted

EYE, ONES = np.eye(2), np.ones(2)


@pytest.mark.parametrize(
    ("M", "q", "options", "cause"),
    [
        (np.ones((2, 3)), ONES, {}, "square"),
        ([[1, 2], [3]], ONES, {}, "rectangular"),
        ([["a", "b"], ["c", "d"]], ONES, {}, "real numbers"),
        ([[1, 0], [np.nan, 1]], ONES, {}, r"M\[1, 0\] is NaN"),
        (sp.csr_array([[1, np.inf], [0, 1]]), ONES, {}, r"M\[0, 1\] is infinite"),
        (sp.csr_array(EYE * 1j), ONES, {}, "complex"),
        (EYE, None, {}, "q is missing"),
        (EYE, np.ones(3), {}, "length 2"),
        (EYE, np.array([1, np.nan]), {}, r"q\[1\] is NaN"),
        (EYE, np.array([-np.inf, 1]), {}, r"q\[0\] is infinite"),
        (EYE, ONES * 1j, {}, "complex"),
        (EYE, np.ma.array(ONES, mask=[0, 1]), {}, "masked"),
        (Problem(EYE, ONES), ONES, {}, "either"),
        (EYE, ONES, {"x0": np.array([np.nan, 0])}, r"x0\[0\] is NaN"),
        (EYE, ONES, {"lower": [0, 2], "upper": 1}, r"crossed.*lower\[1\]"),
        (EYE, ONES, {"lower": 1e20}, "crossed"),
        (EYE, ONES, {"upper": [1, np.nan]}, r"upper\[1\] is NaN"),
        (EYE, ONES, {"method": "simplex"}, "method"),
        (EYE, ONES, {"backend": "nonesuch"}, "nonesuch"),
        (EYE, ONES, {"backend": object()}, "backend"),
        (EYE, ONES, {"tol": 0}, "tol"),
        (EYE, ONES, {"tol": float("nan")}, "tol"),
        (EYE, ONES, {"max_iter": 2.5}, "max_iter"),
        (EYE, ONES, {"time_limit": -1}, "time_limit"),
        (EYE, ONES, {"kappa_max": -1}, "kappa_max"),
        (EYE, ONES, {"threads": 0}, "threads"),
        (EYE, ONES, {"callback": 3}, "callback"),
    ],
)
def test_bad_input_names_its_cause(M, q, options, cause):
    with pytest.raises(ValueError, match=cause):
        solve(M, q, **options)


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (AffineScaling, "r", -1),
        (AffineScaling, "tau", 1),
        (LongStep, "gamma", 1),
        (LongStep, "tau", 1.5),
        (PredictorCorrector, "beta", 0),
    ],
)
def test_bad_settings_name_their_cause(kind, name, value):
    with pytest.raises(InputError, match=f"{name} must be"):
        kind(**{name: value})


def test_a_named_backend_that_cannot_take_m_is_an_error_even_for_an_easy_q():
    if not is_available("cholmod"):
        pytest.skip("cholmod is not installed")
    with pytest.raises(ValueError, match="superlu"):
        solve([[1, 2], [0, 1]], ONES, backend="cholmod")


@pytest.mark.parametrize("method", METHODS)
class TestEachMethod:
    def test_no_unknowns_and_one(self, method):
        empty = solve(np.zeros((0, 0)), [], method=method)
        assert empty.success and empty.x.shape == (0,)
        assert solve([[2]], [-3], method=method).x == pytest.approx([1.5])
        assert solve([[0]], [0], method=method).success

    def test_every_kind_of_bound(self, method):
        lower, upper = np.tile([[0, -np.inf, -0.1, -np.inf, 2, 1], [np.inf, np.inf, 0.1, -1, 2, 1e25]], 30)
        problem = Problem(definite(180, skew=1.0), np.random.default_rng(0).standard_normal(180), lower, upper)
        assert_solved(problem, solve(problem, method=method))

    def test_only_equations_and_only_fixed_variables(self, method):
        assert solve([[0, 1], [-1, 0]], [1, 2], lower=-np.inf, method=method).x == pytest.approx([2, -1])
        assert solve(EYE, ONES, lower=3, upper=3, method=method).x.tolist() == [3, 3]

    @pytest.mark.parametrize("unit", [1e-15, 1e15])
    def test_units_do_not_matter(self, method, unit):
        problem, x = planted(definite(160, skew=1.0))
        d = 10 ** np.random.default_rng(1).uniform(-6, 6, 160)
        result = solve(unit * sp.diags_array(d) @ problem.M @ sp.diags_array(d), unit * d * problem.q, method=method)
        assert result.success and result.x * d == pytest.approx(x, abs=1e-6)

    def test_limits_claim_nothing(self, method):
        problem = generators.contact_2d(2000)
        short, late = solve(problem, method=method, max_iter=2), solve(problem, method=method, time_limit=0)
        assert (short.status, short.iterations, late.status) == ("iteration_limit", 2, "time_limit")
        assert (short.x >= 0).all() and short.residual > 1e-8 and short.certificate is None

    def test_the_callback_the_history_and_the_log_agree(self, method, capsys):
        problem, records = generators.contact_2d(2000), []
        result = solve(problem, method=method, callback=records.append, verbose=True)
        assert [record._replace(x=None) for record in records] == list(result.history)
        assert [record.iteration for record in records] == list(range(1, result.iterations + 1))
        assert records[-1].x == pytest.approx(result.x, abs=0.1 * result.x.max())
        printed = capsys.readouterr()
        assert printed.out == "" and f"{records[0].gap:.2e}" in printed.err and result.message in printed.err


@pytest.mark.parametrize("method", INTERIOR_METHODS)
def test_an_iteration_is_one_factorisation(method):
    result = solve(generators.obstacle_2d(400), method=method, backend="superlu")
    assert 0 <= result.stats.factorizations["superlu"] - result.iterations <= 6  # the start and the polish


def test_mehrotra_carries_on_past_a_large_kappa_unless_told_not_to():
    problem = generators.handicap(40)
    result = solve(problem, method="mehrotra")
    assert_solved(problem, result)
    assert result.kappa > 0
    assert_witness(problem, solve(problem, method="mehrotra", kappa_max=result.kappa / 2))


@pytest.mark.parametrize("method", ["auto", "mehrotra", "long-step"])
def test_a_solver_takes_any_size_and_keeps_bounds_that_are_numbers(method):
    with Solver(EYE, lower=-0.5, upper=np.float32(1.5), method=method) as solver:
        for M in (definite(40), definite(3), band(300, 2), np.zeros((0, 0)), definite(200, skew=1.0), definite(40)):
            solver.update(M)
            problem = Problem(M, 9 * np.random.default_rng(0).standard_normal(M.shape[0]), -0.5, 1.5)
            assert_solved(problem, solver.solve(problem.q))


def test_bounds_that_were_vectors_must_be_given_again_after_a_change_of_size():
    with Solver(EYE, lower=[1, 2], upper=7) as solver:
        solver.update(2 * EYE)
        assert solver.solve(ONES).x.tolist() == [1, 2]
        for n in (3, 2):  # the old size again is no longer the old unknowns
            solver.update(np.eye(n))
            with pytest.raises(InputError, match=f"lower was given as a vector.*changed size.*{n} entries"):
                solver.solve(np.ones(n), upper=5)
            assert solver.solve(np.full(n, -9), lower=np.zeros(n)).x.tolist() == [7] * n


def test_a_refused_update_changes_nothing():
    with Solver(EYE, upper=[5, 5]) as solver:
        for M, cause in ((np.full((3, 3), np.nan), "NaN"), (np.ones((2, 3)), "square")):
            with pytest.raises(InputError, match=cause):
                solver.update(M)
        assert solver.solve([-9, -1]).x.tolist() == [5, 1]


@pytest.mark.parametrize("method", ["auto", "mehrotra"])
def test_bounds_given_to_a_call_hold_for_that_call(method):
    with Solver(EYE, upper=5, method=method) as solver:
        assert solver.solve([-9, 9], lower=-1).x.tolist() == [5, -1]
        assert solver.solve([-9, 9], upper=2).x.tolist() == [2, 0]
        assert solver.solve([-9, 9]).x.tolist() == [5, 0]


def test_a_backend_that_has_only_lu_takes_a_symmetric_matrix():
    backend, (problem, _) = create("superlu"), planted(definite(20))
    backend.structures = (Structure.GENERAL,)
    assert_solved(problem, solve(problem, method="mehrotra", backend=backend))


def test_a_degenerate_entry_in_small_units_ends_on_its_bound():
    M = np.diag([73501207149.92204, 306684471.40975046, 74576672635.9355, 2520322860466.8887])
    assert solve(M, [0, -131437560869291.02, 0, 0], method="mehrotra").x[[0, 2, 3]].tolist() == [0, 0, 0]
