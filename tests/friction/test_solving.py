import numpy as np
import pytest
import scipy.sparse as sp

from contacts import assert_coulomb, assert_within_cones, entries_of, jostling, with_matrix
from sparselcp import Factored, Friction, Problem, Solver, solve, verify
from sparselcp.friction import table
from sparselcp.linalg.newton import block_factors
from sparselcp.run.table import Table
from support import ROOT, chain, stages


@pytest.mark.parametrize("mass", [1e-100, 1, 1e100])
@pytest.mark.parametrize(
    ("shape", "push", "held"),
    [
        ("cone", [0.3, 0.2], [0.3, 0.2]),
        ("cone", [3, 4], [0.3, 0.4]),
        ("box", [3, 0.2], [0.5, 0.2]),
        ("cone", [2], [0.5]),
    ],
)
@pytest.mark.parametrize("method", ["auto", "mehrotra"])
def test_a_particle_sticks_or_slides_without_lifting(shape, push, held, mass, method):
    result = solve(np.eye(1 + len(push)) / mass, [-1, *push], friction=Friction([0.5], shape=shape), method=method)
    assert result.success and result.x / mass == pytest.approx([1, *np.negative(held)]) and abs(result.s[0]) < 1e-7


@pytest.mark.parametrize(("d", "shape"), [(2, "cone"), (3, "cone"), (3, "box")])
@pytest.mark.parametrize(("contacts", "joints"), [(3, 1), (40, 8), (40, 50), (150, 11)])
@pytest.mark.parametrize("form", ["factors", "entries"])
def test_contacts_beside_joints_and_limits(d, shape, contacts, joints, form):
    problem = jostling(contacts, d, joints, shape=shape)
    problem = problem if form == "factors" else with_matrix(problem, entries_of(problem.M))
    assert_coulomb(problem, result := solve(problem))
    assert verify(problem, result) and not verify(problem, 0.99 * result.x)
    if form == "factors":
        assert problem.M.H @ result.v == pytest.approx(problem.M.J.T @ result.x, abs=1e-9)


@pytest.mark.parametrize(
    "row", [table.SMALL, table.SWEEPS, table.NEWTON, table.MEHROTRA, table.RESTARTS], ids=lambda r: r.name
)
@pytest.mark.parametrize("shape", ["cone", "box"])
def test_each_stage_solves_by_itself(row, shape, monkeypatch):
    monkeypatch.setattr(table, "AUTO", Table((table.START, row)))
    problem = jostling(20, joints=7, shape=shape, soft=0.5)
    assert_coulomb(problem, result := solve(problem, callback=lambda _: False))
    assert stages(result) == ["start", row.name]


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("crowding", [0.4, 3])
def test_the_system_in_the_forces_and_in_the_velocities(crowding, d, monkeypatch):
    monkeypatch.setattr("sparselcp.friction.matrices.FEW_FORCES", 0)
    problem = jostling(90, d, joints=1, crowding=crowding)
    assert_coulomb(problem, solve(problem, method="mehrotra"))


def test_a_matrix_that_is_not_symmetric_even_in_its_pattern():
    problem = jostling(80, soft=0.1)
    problem = with_matrix(problem, entries_of(problem.M) + 0.05 * sp.eye_array(240, k=17))
    assert_coulomb(problem, solve(problem, method="mehrotra"))


def test_an_elastic_body_has_no_sweeps():
    J = sp.eye_array(601, format="csr")[np.arange(140) * 4]
    problem = Problem(
        Factored(J, chain(601, 1) + 0.01 * sp.eye_array(601)), np.cos(np.arange(140)), friction=Friction([0.4] * 70)
    )
    assert_coulomb(problem, result := solve(problem))
    assert "sweeps" not in stages(result)


def test_velocities_among_the_unknowns_leave_zeros_on_the_diagonal():
    factored = jostling(30)
    J, H, m = factored.M.J, factored.M.H, factored.M.J.shape[1]
    friction = Friction(factored.friction.mu, factored.friction.rows)
    M = sp.block_array([[None, J], [-J.T, H]])
    problem = Problem(M, np.r_[factored.q, np.zeros(m)], -np.inf, friction=friction)
    assert_coulomb(problem, solve(problem))


def test_each_backend_that_has_an_lu(each_backend):
    problem = jostling(50, joints=4)
    if each_backend in ("cholmod", "qdldl"):
        with pytest.raises(ValueError, match="with an LU"):
            solve(problem, backend=each_backend)
        return
    assert_coulomb(problem, result := solve(problem, method="mehrotra", backend=each_backend))
    assert list(result.stats.factorizations) == [each_backend]


def test_wide_fronts_go_to_a_backend(monkeypatch):
    problem = jostling(60, joints=2)
    assert list(solve(problem, method="mehrotra").stats.factorizations) == ["block-lu"]
    monkeypatch.setattr(block_factors, "WIDE_FRONT", 0)
    monkeypatch.setattr(block_factors, "is_available", lambda _: True)
    assert_coulomb(problem, result := solve(problem, method="mehrotra"))
    assert "block-lu" not in result.stats.factorizations


def test_units_do_not_matter():
    problem = jostling(50, soft=0.2)
    units = np.empty(150)
    units[problem.friction.rows] = 10 ** np.random.default_rng(0).uniform(-8, 8, (50, 1))
    D = sp.diags_array(units)
    result = solve(D @ entries_of(problem.M) @ D, 1e-30 * units * problem.q, friction=problem.friction)
    assert result.success and 1e30 * units * result.x == pytest.approx(solve(problem).x, abs=1e-5)


def test_a_wide_gap_does_not_loosen_the_test():
    problem = Problem(np.eye(4), [-1, 2, 1e12, 0], friction=Friction([0.5, 0.5]))
    assert not verify(problem, [0, 0, 0, 0]) and solve(problem).x == pytest.approx([1, -0.5, 0, 0])


def test_an_infinite_gap_switches_a_contact_off():
    result = solve(np.eye(4), [-1, 2, np.inf, 1], friction=Friction([0.5, 0.5]))
    assert result.success and result.x == pytest.approx([1, -0.5, 0, 0]) and result.s[2] == np.inf


@pytest.mark.parametrize("copies", [1, 50])
def test_without_a_solution_there_is_no_claim(copies):
    wedged = sp.kron(sp.eye_array(copies), np.kron([[1, -1], [-1, 1]], np.eye(2)))
    problem = Problem(wedged, np.tile([-1, 0], 2 * copies), friction=Friction([0.5] * 2 * copies))
    result = solve(problem)
    assert result.status == "stalled" and result.certificate is None and "no solution" in result.message
    assert_within_cones(problem, result.x)
    assert not verify(problem, np.tile([1e20, 0], 2 * copies))


def test_noise_is_allowed_for():
    wedged, friction = np.kron([[1.0, -1], [-1, 1]], np.eye(2)), Friction([0.5, 0.5])
    q = np.array([-1, 0, 1 - 2e-7, 0])
    assert not solve(wedged, q, friction=friction).success
    assert solve(wedged, q, friction=friction, atol=1e-6).x == pytest.approx([1, 0, 0, 0], abs=1e-3)
    assert solve(wedged.astype(np.float32), q, friction=friction).success


@pytest.mark.parametrize(
    ("limit", "status"),
    [({"max_iter": 2}, "iteration_limit"), ({"time_limit": 0}, "time_limit"), ({"callback": bool}, "interrupted")],
)
def test_a_run_that_is_cut_short_stays_within_the_cones(limit, status):
    problem = jostling(150, crowding=2)
    result = solve(problem, x0=-np.cos(np.arange(450)), **limit)
    assert result.status == status and result.residual == pytest.approx(verify(problem, result.x).residual)
    assert_within_cones(problem, result.x)
    assert result.residual < 0.1 or status == "time_limit"


def test_a_wild_start_costs_only_time():
    problem = jostling(30, d=2)
    assert_coulomb(problem, solve(problem, x0=1e12 * np.cos(np.arange(60)), method="mehrotra"))


def test_contacts_come_and_go_under_one_solver():
    with Solver(np.eye(1)) as solver:
        for contacts in 4, 12, 60, 5, 60:
            problem = jostling(contacts, joints=2, seed=contacts)
            for M in problem.M, entries_of(problem.M).toarray():
                solver.update(M)
                result = solver.solve(problem.q, lower=problem.lower, upper=problem.upper, friction=problem.friction)
                assert_coulomb(problem, result)
                assert (stages(result) == ["small"]) == (contacts < 60)
        solver.update(np.eye(2))
        assert solver.solve([-1, 2]).x.tolist() == [1, 0]
        solver.update(np.empty((0, 0)))
        assert solver.solve([], friction=Friction([])).success


def test_the_rows_may_change_while_m_stays():
    with Solver(sp.eye_array(200), friction=Friction([0.5] * 100)) as solver:
        q = np.tile([-1, -2], 100)
        assert solver.solve(q).x[:2] == pytest.approx([1, 0.5])
        swapped = Friction(0.25, np.arange(200).reshape(-1, 2)[:, ::-1])
        assert solver.solve(q, friction=swapped).x[:2] == pytest.approx([0.5, 2])


def test_a_labelled_start_carries_over():
    def step(names, x0=None):
        labels = [f"{name} {axis}" for name in names for axis in "nt"]
        q = np.concatenate([[-1.0, 2] if name == "old" else [1, 0] for name in names])
        return solve(
            Problem(np.eye(len(q)), q, labels=labels, friction=Friction([0.5] * len(names))),
            x0=x0,
            max_iter=0 if x0 else None,
        )

    assert step(["new", "other", "old"], step(["old", "gone"])).success


def test_public_problems():
    paths = sorted((ROOT.parent / "shared" / "cones").glob("[CLNO]*.npz"))
    if not paths:
        pytest.skip("the public problems are absent")
    for path in paths:
        with np.load(path) as file:
            problem = Problem(sp.load_npz(path), file["q"], friction=Friction(file["mu"]))
        assert_coulomb(problem, solve(problem))
