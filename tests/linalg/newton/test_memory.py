import pytest

from sparselcp.linalg.newton import memory


@pytest.mark.parametrize(
    ("membership", "limits"),
    [
        ("0::/jobs/7/step", {"jobs/7/memory.max": "5000", "jobs/7/step/memory.max": "max", "jobs/8/memory.max": "1"}),
        ("0::/jobs/7", {"jobs/memory.max": "9000", "jobs/7/memory.max": "5000"}),
        ("0::/seen/from/outside", {"memory.max": "5000"}),
        ("5:cpu:/a\n4:memory:/a/b", {"memory/a/memory.limit_in_bytes": "5000", "cpu/a/memory.limit_in_bytes": "1"}),
    ],
)
def test_the_tightest_limit_of_the_own_cgroup_and_its_parents_holds(membership, limits, tmp_path, monkeypatch):
    for name, limit in (limits | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(limit + "\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")
    assert memory.available_memory() == 5000
