import subprocess
import sys
import threading

import pytest

from exactqubo.kernels.highs import aside, iterations, new_highs

SCRIPT = """
import highspy, numpy as np, exactqubo as eq

def theirs():
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 4)
    highs.addVar(0, 1)
    assert highs.run() == highspy.HighsStatus.kOk

def ours():
    Q = np.random.default_rng(0).integers(-9, 10, (8, 8))
    assert eq.relax(Q).bound <= eq.solve(Q).value
    weights, values = np.random.default_rng(0).integers(10, 99, (2, 3, 40))
    model = eq.Model.from_qubo({}, -values[0]).subject_to(weights, upper=700)
    assert eq.solve(model, threads=1).status == "optimal"
"""


@pytest.mark.parametrize("order", ["ours(); theirs()", "theirs(); ours(); theirs()"])
def test_the_callers_own_highs_keeps_its_threads(order):
    assert subprocess.run([sys.executable, "-c", SCRIPT + order]).returncode == 0


def test_a_companion_passes_errors_on_and_ends_with_its_thread():
    with pytest.raises(ZeroDivisionError):
        aside(lambda: 1 / 0)
    seen = []
    (caller := threading.Thread(target=lambda: seen.append(aside(threading.current_thread)))).start()
    caller.join()
    seen[0].join()
    assert seen[0] not in (caller, aside(threading.current_thread))


def test_a_model_that_was_never_solved_has_no_iterations():
    assert iterations(new_highs()) == 0
