import os
import re
import sys
from pathlib import Path

import pytest

from support import ROOT

pyo = pytest.importorskip("pyomo.environ")
mpec = pytest.importorskip("pyomo.mpec")


@pytest.fixture(autouse=True)
def on_the_path(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


def condition(first, second):
    return mpec.Complementarity(expr=mpec.complements(first, second))


def outcome(model):
    return pyo.SolverFactory("sparselcp").solve(model, load_solutions=False, symbolic_solver_labels=True).solver


def test_the_manuals_model(capsys):
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/modelling.md").read_text(encoding="utf-8"), re.S)[1], {})
    assert capsys.readouterr().out == "optimal 3.0 7.0 2.0\n"


@pytest.mark.parametrize(("sign", "is_turned"), [(1, False), (1, True), (-1, False), (-1, True)])
@pytest.mark.slow
def test_munsons_problem_in_place_of_path(sign, is_turned):
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(3))
    for i, row in enumerate(
        [sign * (x[0] + 2 * x[1] + 3 * x[2]) - 1, sign * (x[1] - x[2]) + 1, sign * (x[0] + x[1]) + 1]
    ):
        m.add_component(f"f{i}", condition(x[i] >= 0 if sign > 0 else x[i] <= 0, -row <= 0 if is_turned else row >= 0))
    solver = pyo.SolverFactory("path", executable=str(Path(sys.executable).with_name("sparselcp")))
    results = solver.solve(m, options={"lemke_start": "automatic", "output_options": "yes"})
    assert results.solver.termination_condition == "optimal"
    assert [x[i].value for i in range(3)] == pytest.approx([sign, 0, 0])


def test_a_conflict_is_named():
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(), pyo.Var(), pyo.Var()
    m.bystander = condition(m.x >= 0, m.z >= m.y - 1)
    m.ceiling, m.floor = condition(m.z >= 0, m.x <= 1), condition(m.y >= 0, m.x >= 2)
    solver = outcome(m)
    assert solver.termination_condition == "infeasible"
    assert sorted(solver.message.rstrip(".").split(" - ")[1].split(", ")) == ["ceiling", "floor"]


def test_a_nonlinear_named_expression_is_refused():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.square = pyo.Expression(expr=m.x**2)
    m.balance = condition(m.x >= 0, m.square + m.x >= 2)
    assert re.search(r"balance\.bc is nonlinear.*curved_demand\.py", outcome(m).message)


def test_a_range_that_pyomo_drops_is_refused():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.link = pyo.Constraint(expr=m.y == m.x - 5)
    m.box = condition(pyo.inequality(0, m.x, 1), m.y)
    assert "lost the bounds of the condition box.c" in outcome(m).message


def test_an_upper_bound_written_as_the_manual_advises():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    m.cap = condition(5 - m.x >= 0, 20 - m.x >= 0)
    pyo.SolverFactory("sparselcp").solve(m)
    assert m.x.value == 5 and {m.cap.v.value, m.cap.bv.value} == {0, 15}


@pytest.mark.parametrize("sign", [1, -1])
def test_a_solution_may_lie_on_a_declared_bound(sign):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=sorted((2 * sign, 3 * sign)))
    m.c = condition(2 * sign * m.x - 6 >= 0, 0.1 * (sign * m.x - 3) >= 0)
    pyo.SolverFactory("sparselcp").solve(m)
    assert 2 <= sign * m.x.value <= 3 and sign * m.x.value == pytest.approx(3)
