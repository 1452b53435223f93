"""The examples, the docstrings and the manual's code all run."""

import doctest
import importlib
import re
import runpy

import pytest

from support import ROOT

EXPECTED = {
    "american_put": ["value at the money 6.1", "exercise below 81"],
    "bimatrix_game": ["Found 7 solutions. There are no others.", "6/11, 3/11, 2/11 against 2/11, 3/11, 6/11"],
    "cavitation": ["breaks at 213 degrees"],
    "when_to_quit": ["0.8, quit below a demand of 0.47", "1.2, quit below a demand of 0.55"],
    "curved_demand": ["4 LCPs", "[3.423 4.423 3.923]"],
    "falling_stack": ["height 30.00", "60.0 kg of 60.0 kg"],
    "fit_an_obstacle": ["height 0.8000"],
    "infeasible_market": ["infeasible", "['north demand is met']", "exactly, for M as stored"],
    "mujoco_crates": ["10.0 kg of 10.0 kg", "0.00 mm away"],
    "quadratic_program": ["solved x = [0.5 0.3 0.2] multiplier = 0.6"],
    "rubber_pad": ["41 nodes touch, of which 15 slip", "0.26 of the pressing force"],
    "tumbling_box": ["[2, 4] unknowns", "brakes at 0.40 g", "height 0.20 with speed 0.00"],
}


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_example(path, capsys):
    if path.stem.startswith("mujoco"):
        pytest.importorskip("mujoco")
    runpy.run_path(str(path), run_name="__main__")
    output = capsys.readouterr().out
    assert [phrase for phrase in EXPECTED[path.stem] if phrase not in output] == [], output


@pytest.mark.parametrize(
    "module",
    [
        "",
        ".data.factored",
        ".data.friction",
        ".data.problem",
        *(
            f".api.{path.stem}"
            for path in sorted((ROOT / "sparselcp/api").glob("*.py"))
            if ">>>" in path.read_text("utf-8")
        ),
    ],
)
def test_docstring(module):
    failed, attempted = doctest.testmod(importlib.import_module(f"sparselcp{module}"))
    assert attempted > failed == 0


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        *(f"docs/{path.name}" for path in sorted(ROOT.glob("docs/*.md")) if "```pycon" in path.read_text("utf-8")),
    ],
)
def test_the_manuals_sessions(page):
    text = "\n".join(re.findall(r"```pycon\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL))
    failed, attempted = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, page, page, 0))
    assert attempted > failed == 0


def test_the_manuals_pytorch_function():
    torch = pytest.importorskip("torch")
    exec(
        re.search(r"```python\n(.*?)```", (ROOT / "docs/learning.md").read_text(encoding="utf-8"), re.S)[1], names := {}
    )
    A, q = torch.randn((4, 5, 5), generator=(rng := torch.manual_seed(0))), torch.randn((4, 5), generator=rng)
    inputs = [part.double().requires_grad_() for part in (A @ A.mT + torch.eye(5), q)]
    assert torch.autograd.gradcheck(names["LCP"].apply, inputs)
    two = torch.tensor([[[2.0]]])
    assert names["LCP"].apply(two, torch.tensor([[-3]])).item() == 1.5
    with pytest.raises(NotImplementedError, match="second"):
        torch.autograd.functional.hessian(lambda M: names["LCP"].apply(M, -two[0]).sum(), two)


@pytest.mark.parametrize("option", ['jacobian="dense"', 'jacobian="sparse" cone="elliptic"'])
def test_the_mujoco_example_refuses_a_model_that_it_would_misread(option):
    mujoco = pytest.importorskip("mujoco")
    model = mujoco.MjModel.from_xml_string(f"<mujoco><option {option}/></mujoco>")
    with pytest.raises(ValueError, match="in the model's options"):
        runpy.run_path(str(ROOT / "examples/mujoco_crates.py"))["contact_problem"](model, mujoco.MjData(model))


def test_the_manuals_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(r"\]\(([^)# ]*)#?([^) ]*)\)", page.read_text("utf-8")):
            path = page.parent / target if target else page
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M) if anchor else []
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            assert path.exists() and anchor in ["", *anchors], (page.name, target, anchor)
