import pytest

from sparselcp_backends import BackendError, catalog, create


def test_a_backend_knows_its_name_and_is_in_the_catalog(name):
    assert create(name).name == name
    assert create(name) is not create(name)
    assert next(info for info in catalog() if info.name == name).available


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(BackendError, match=r"Unknown backend 'umfpack'.*superlu"):
        create("umfpack")


def test_libraries_load_only_when_asked_for(run_python):
    run_python("""
        import sys
        import scipy.sparse
        before = set(sys.modules)
        import sparselcp_backends
        heavy = {"scipy.linalg", "scipy.sparse.linalg", "sksparse", "pypardiso", "sparselcp_backends.mkl"} - before
        assert not heavy & set(sys.modules)
        assert sparselcp_backends.is_available("dense")
        assert heavy & set(sys.modules) <= {"scipy.linalg"}
    """)


def test_a_missing_or_broken_library_is_unavailable_and_says_what_to_install(run_python, tmp_path):
    code = """
        import sys
        sys.modules["sksparse"] = None
        from sparselcp_backends import BackendError, catalog, create
        assert {info.name for info in catalog() if info.available} & {"cholmod", "pardiso", "superlu"} == {"superlu"}
        for name, hint in ("cholmod", 'pip install ".[cholmod]"'), ("pardiso", "pip install pypardiso"):
            try:
                create(name)
            except BackendError as error:
                assert hint in str(error) and "superlu" in str(error)
            else:
                raise AssertionError(name)
    """
    (tmp_path / "mkl.so").write_text("not a library")
    run_python(code, PYPARDISO_MKL_RT=str(tmp_path / "mkl.so"))


def test_entry_points_add_backends_but_replace_none(run_python, tmp_path):
    (tmp_path / "failing_plugin.py").write_text("raise RuntimeError('no licence')")
    metadata = tmp_path / "plugin-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: plugin\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(
        "[sparselcp.backends]\n"
        "mine = sparselcp_backends.dense:Dense\n"
        "superlu = sparselcp_backends.dense:Dense\n"
        "failing = failing_plugin:Backend\n"
    )
    code = """
        from sparselcp_backends import catalog, create
        assert create("mine").name == "dense" and create("superlu").name == "superlu"
        available = {info.name: info.available for info in catalog()}
        assert available["mine"] and not available["failing"]
    """
    run_python(code, PYTHONPATH=str(tmp_path))
