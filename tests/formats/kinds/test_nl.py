import contextlib
import gzip
import os

import numpy as np
import pytest
import scipy.sparse as sp

from nl_files import disguised, nl_text
from sparselcp import InputError, Problem, generators, read, solve

INF = np.inf
PLAIN = dict(J=[[2, 1], [1, 2]], constants=[-4, 1], partners=[0, 1], lower=0, upper=INF)  # noqa: C408


@pytest.fixture
def model(tmp_path):
    def load(text, name="model.nl"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return read(tmp_path / name)

    return load


def test_rows_are_put_in_the_order_of_their_variables(model):
    problem = model(nl_text([[0, 1, 2], [2, 1, 0], [1, 4, -1]], [-10, 5, 2], [2, 0, 1], [-1, 0, -INF], [2, INF, 3]))
    assert problem.M.toarray().tolist() == [[2, 1, 0], [1, 4, -1], [0, 1, 2]] and problem.q.tolist() == [5, 2, -10]
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([-1, 0, -INF], [2, INF, 3])
    assert problem.labels == ("v0 / c1", "v1 / c2", "v2 / c0")


def test_comments_line_ends_packing_and_other_file_names(model):
    text = nl_text(**PLAIN, extra="S0 1 priority|0 3|d1|0 2.5|k1|2|O0 0|n7|G0 1|0 0")
    for data, name in (
        (text.replace("\n", "\t# J9 é\r\n"), "a.nl"),
        (text.replace("\nr\n", "\n\nr\n\n") + "\n", "b.NL"),
        (gzip.compress(text.encode()), "c.nl.gz"),
        (text, "d.txt"),
    ):
        assert solve(model(data, name)).x.tolist() == [2, 0]


def test_names_come_from_the_files_beside_it_unless_they_do_not_fit(model, tmp_path):
    (tmp_path / "model.row").write_text("profit\nsupply['a b']\n")
    (tmp_path / "model.col").write_text("output\nprice\n")
    assert model(nl_text(**PLAIN)).labels == ("output / profit", "price / supply['a b']")
    (tmp_path / "model.col").write_text("output\n")
    assert model(nl_text(**PLAIN)).labels == ("v0 / profit", "v1 / supply['a b']")


@pytest.mark.parametrize(
    ("expression", "row", "constant"),
    [
        ("o0 o2 n3 v0 n-1", [5, 1], -1),
        ("o1 n1 o3 o0 v1 n2 n4", [2, 0.75], 0.5),
        ("o54 3 v0 o16 v1 o2 o5 v0 n1 o5 n2 n3", [11, 0], 0),
        ("o16 " * 50_001 + "o2 o0 v0 n1 s2", [0, 1], -2),
    ],
    ids=["sum", "quotient", "list", "deep"],
)
def test_linear_expressions(model, expression, row, constant):
    problem = model(nl_text(**PLAIN, expressions={0: expression}))
    assert problem.M.toarray()[0].tolist() == row and problem.q[0] == constant


def test_the_names_of_defined_variables_may_follow(model, tmp_path):
    (tmp_path / "model.col").write_text("output\nprice\nspread\n")
    lines = nl_text(**PLAIN, extra="V2 0 0|n3").split("\n")
    lines[9] = " 0 1 0 0 0"
    assert model("\n".join(lines)).labels == ("output / c0", "price / c1")


def test_defined_variables(model):
    # v2 = 3, v3 = 2 v0 − 1, v4 = v3 + v1, and v5 is nonlinear but in no row. Row 0 is then 8 v0 + 4 v1 − 3.
    extra = "V2 0 0|n3|V3 1 0|0 2|n-1|V4 1 0|1 1|v3|V5 0 0|o44|v0"
    problem = model(nl_text(**PLAIN, expressions={0: "o2 v2 v4"}, extra=extra))
    assert solve(problem).x == pytest.approx([3 / 8, 0, -0.25, -0.25])
    with pytest.raises(InputError, match="c0 is nonlinear"):
        model(nl_text(**PLAIN, expressions={0: "v5"}, extra=extra))


def test_a_fixed_or_unused_variable_needs_no_equation(model):
    problem = model(nl_text([[1, -1, 0]], [0], [0], [0, 3, 1], [INF, 3, 2]))
    assert solve(problem).x[:2].tolist() == [3, 3] and problem.n == 3


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"expressions": {1: "o2 v0 v1"}}, "c1 is nonlinear"),
        ({"expressions": {1: "o3 n1 v1"}}, "c1 is nonlinear"),
        ({"expressions": {1: "o5 v1 n2"}}, "c1 is nonlinear"),
        ({"expressions": {1: "o3 v1 n0"}}, "c1 has a number that is not finite"),
        ({"extra": "O0 0|n0|G0 1|0 1"}, "a linear objective"),
        ({"extra": "O0 0|o5|v0|n2"}, "a nonlinear objective"),
        ({"extra": "F0 0 1 gamma"}, "external function"),
        ({"extra": "L0|o24|v0|n1"}, "logical"),
        ({"extra": "S0 2 sosno|0 1|1 1"}, "special ordered"),
        ({"partners": [0, 0]}, "not square, since c0, c1 all complement v0"),
        ({"J": [[2, 1]], "partners": [0]}, r"not square.*variables number 1 \(v1\) and the equations 0"),
        ({"J": [[1], [2]], "partners": [0, None]}, r"not square.*equations 1 \(c1\)"),
        ({"lower": [0, 5], "upper": 4}, "bounds of v1 are crossed"),
        ((" 0 0 0 0 0\n 4", " 1 0 0 0 0\n 4"), "integer"),
        (("g3", "b3"), "binary.*sparselcp_oopt g"),
        (("5 1 2", "2 0"), r"inequalities that complement nothing \(c1\)"),
        (("5 1 2", "5 1 3"), "line 18: there is no variable 2"),
        (("J1 2\n0 1.0\n1 2.0\n", ""), "promises 4 entries"),
        (("1 2.0\n", "1 2"), "cut short"),
        (("J1", "J0"), "twice"),
        ((" 2 2 0", " 2 200000000 0"), "past the limit"),
        ((" 2 2 0", " 90000000 90000000 0"), "more rows and variables than the file can hold"),
    ],
)
def test_what_is_refused(model, change, words):
    with pytest.raises(InputError, match=words):
        model(nl_text(**PLAIN | change) if isinstance(change, dict) else nl_text(**PLAIN).replace(*change))


def test_a_declared_bound_excuses_no_constraint(model):
    assert solve(model(nl_text([[1]], [-5], [0], 0, 3))).x.tolist() == [3]
    assert solve(model(nl_text([[1]], [-5], [0], 0, 3, sides=[1]))).status == "infeasible"
    assert solve(model(nl_text([[1]], [5], [None], 0, INF))).status == "infeasible"
    assert solve(model(nl_text([[1]], [-2], [0], 0, 3, sides=[1]))).x.tolist() == [2, 0]


def test_a_pair_on_a_shifted_variable_moves_to_that_variable(model):
    # v2 = 2 v0 − 2 and v3 = 5 − v1 are at least 0. v1 also has a looser upper bound, and a lower one, of its own.
    J, lower, upper = [[2, 1, 0, 0], [-1, -2, 0, 0], [2, 0, -1, 0], [0, 1, 0, 1]], [-INF, 0, 0, 0], [INF, 9, INF, INF]
    problem = model(nl_text(J, [0, 20, -2, -5], [2, 3, None, None], lower, upper))
    assert problem.M.toarray().tolist() == [[2, 1, 0], [1, 2, 0], [0, 1, 0]]
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([1, -INF, 0], [INF, 5, INF])


def test_a_few_declared_bounds_leave_the_rest_its_shortcuts(model):
    grid = generators.obstacle_2d(900)
    problem = model(nl_text(grid.M, grid.q, range(900), 0, [1e9] + [INF] * 899, sides=[1] * 900))
    result = solve(problem)
    assert problem.n == 901 and result.success and result.stats.stages[-1].name in ("blocks", "schur-complement")


def optimality_conditions(rng, kind):
    if kind == "membrane":
        grid = generators.obstacle_2d(400)
        return Problem(grid.M, grid.q, np.where(np.arange(400) < 20, 0, -INF))
    if kind == "definite":  # and far from diagonally dominant
        B = (sp.random(60, 60, 0.05, random_state=rng) + sp.eye(60)) @ sp.diags_array(10 ** rng.uniform(-2, 2, 60))
        return Problem(B.T @ B, rng.standard_normal(60), np.where(np.arange(60) < 3, 0, -INF))
    A, B = (sp.random(rows, 60, 0.08, random_state=rng) + sp.eye(rows, 60) for rows in (25, 60))
    Q, free = (B.T @ B, 10) if kind == "qp" else (0 * B, 0)
    A = sp.vstack([A, -3 * sp.csr_array(A)[[0]]])  # a repeated constraint
    lower = np.r_[np.full(free, -INF), np.zeros(60 - free), np.full(26, -INF)]
    return Problem(sp.bmat([[Q, -A.T], [A, None]]), np.r_[rng.random(60), -A @ rng.random(60)], lower)


@pytest.mark.parametrize("slacks", [False, True])
@pytest.mark.parametrize("kind", ["lp", "qp", "membrane", "definite"])
@pytest.mark.parametrize("seed", range(3))
def test_a_monotone_model_stays_monotone_in_any_order(model, kind, seed, slacks):
    original = optimality_conditions(np.random.default_rng(seed), kind)
    problem = model(disguised(original, seed, slacks=slacks)[0])
    assert problem.n == original.n and np.linalg.eigvalsh((problem.M + problem.M.T).toarray()).min() > -1e-9


WORDS = "C0 C9 J1 V2 V3 O0 G0 r b x1 k1 S0 o0 o2 o54 o99 v0 v2 v7 n1e999 nnan 0 1 2 3 4 5 -1 1e308 1e-320 inf # é"


@pytest.mark.parametrize("seed", range(4))
def test_any_damage_gives_a_problem_or_an_input_error(model, seed):
    rng, outcomes = np.random.default_rng(seed), set()
    samples = [
        nl_text(**PLAIN, start=[1, 2], expressions={0: "o54 3 v2 n1 o2 n2 v1"}, extra="V2 1 0|0 2|n1|O0 0|n0"),
        disguised(Problem([[2, 0, 1], [0, 1, 1], [-1, -1, 0]], [1, 2, 3], [0, -1, -INF], [5, INF, INF]), seed)[0],
    ]
    for _ in range(int(os.environ.get("SPARSELCP_CASES", 300))):
        lines = [line.split(" ") for line in samples[rng.integers(2)].split("\n")]
        for _ in range(rng.integers(1, 4)):
            line = lines[place := rng.integers(len(lines))]
            match rng.integers(6):
                case 0:
                    lines.insert(rng.integers(len(lines)), lines.pop(place))
                case 1:
                    lines[place : place + 1] = [line] * rng.choice([0, 2])
                case 2:
                    line.insert(rng.integers(len(line) + 1), rng.choice([*WORDS.split(), "9" * 30, "\0"]))
                case _:
                    line[rng.integers(len(line))] = rng.choice(WORDS.split())
        with contextlib.suppress(InputError):
            outcomes.add(type(model("\n".join(map(" ".join, lines)))))
    assert Problem in outcomes
