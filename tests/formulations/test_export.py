"""An exported LP has the same optimum in other solvers."""

import re
import shutil
import subprocess
import sys

import pytest
import swiglpk as glpk

import sojourn as sj

LONG = "a state with a very long name " * 10
PROCESS = sj.Process.from_pairs(
    [0, 0, 1, 2],
    [[0.9, 0.1, 0], [0.5, 0.5, 0], [1, 0, 0], [0, 0, 1]],
    {"profit": [1, 3, -1, 0], "risk": [0, 1, 0, 0]},
    states=[f"{LONG} 1", f"{LONG} 2", "never reached or left"],
)
QUESTIONS = [
    {"maximize": "profit + 7", "subject_to": "risk <= 0.3"},
    {"minimize": "2 - profit", "criterion": sj.Discounted(0.9)},
    {"maximize": "profit / duration", "criterion": sj.FiniteHorizon(3)},
    {"maximize": "risk - 1", "criterion": sj.Total(until=f"{LONG} 2")},
]


def by_glpk(path):
    problem = glpk.glp_create_prob()
    if path.suffix == ".mps":
        assert glpk.glp_read_mps(problem, glpk.GLP_MPS_FILE, None, str(path)) == 0
    else:
        assert glpk.glp_read_lp(problem, None, str(path)) == 0
    glpk.glp_simplex(problem, None)
    assert glpk.glp_get_status(problem) == glpk.GLP_OPT
    return glpk.glp_get_obj_val(problem)


def by_cbc(path):
    if not shutil.which("cbc"):
        pytest.skip("CBC is not installed")
    printed = subprocess.run(["cbc", str(path), "solve"], capture_output=True, text=True, check=True).stdout
    return float(re.search(r"Optimal objective (\S+)", printed)[1])


@pytest.mark.parametrize("solver", [by_glpk, by_cbc])
@pytest.mark.parametrize("suffix", [".mps", ".lp"])
@pytest.mark.parametrize("question", QUESTIONS, ids=range(len(QUESTIONS)))
def test_another_solver_finds_the_same_optimum(question, suffix, solver, tmp_path):
    path = tmp_path / f"model{suffix}"
    sign = -1 if "negated" in sj.export(PROCESS, path, **question) else 1
    assert sign * solver(path) == pytest.approx(sj.solve(PROCESS, **question).objective, rel=1e-7)


def test_coefficients_that_a_solver_may_drop_are_warned_of(tmp_path):
    process = sj.Process.from_pairs([0, 1, 2], [[0, 1e-20, 1], [1, 0, 0], [0.5, 0.5, 0]], {"cost": [1, 2, 3]})
    with pytest.warns(sj.SojournWarning, match="may take that for 0"):
        sj.export(process, tmp_path / "model.lp", minimize="cost")


def test_a_full_disk_leaves_the_old_file_and_is_an_error(tmp_path):
    resource = pytest.importorskip("resource")
    sj.save(PROCESS, tmp_path / "process.npz")
    (old := tmp_path / "model.mps").write_text("the old one")
    done = subprocess.run(
        [sys.executable, "-B", "-m", "sojourn", "export", tmp_path / "process.npz", "--minimize", "risk", "--to", old],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500)),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, "cannot be written" in done.stderr, old.read_text()) == (2, True, "the old one")
