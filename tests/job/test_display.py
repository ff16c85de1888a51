"""What `progress=True` and a notebook show."""

import sys
from types import SimpleNamespace
from unittest.mock import Mock
from xml.etree import ElementTree

import numpy as np
import pytest

import exactqubo as eq

Q = [[-1, 3], [0, -2]]


def test_only_progress_true_prints(capsys):
    eq.solve(Q, progress=False)
    assert capsys.readouterr() == ("", "")
    eq.solve(Q, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert err.splitlines()[-1].startswith("optimal  best -2  bound -2")
    with pytest.raises(eq.InputError, match="progress must be"):
        eq.solve(Q, progress="yes")


def test_a_notebook_gets_one_line_that_is_updated(monkeypatch, every_step):
    display = Mock()
    monkeypatch.setitem(
        sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1))
    )
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    monkeypatch.setattr("exactqubo.job.display._LIVE_DELAY", 0)
    result = eq.solve(np.random.default_rng(0).integers(-9, 10, (40, 40)), progress=True)
    display.assert_called_once()
    assert display.return_value.update.call_args.args[0]["text/plain"].startswith(
        f"optimal  best {result.value}"
    )


def cells(result):
    return {name.text: cell.text for name, cell in ElementTree.fromstring(result._repr_html_())}


def test_table_for_a_notebook():
    shown = cells(eq.solve({("<b>", "<b>"): -1, ("<b>", "a&b"): 2}))
    assert (shown["status"], shown["value"]) == ("optimal (proven)", "-1")
    assert shown["solution"] == "<b>:\xa01, a&b:\xa00"
    assert cells(eq.solve(np.eye(300)))["solution"].endswith("and 100 more in .assignment")
    assert "value" not in cells(eq.solve(eq.Model.from_qubo(Q).subject_to([1, 1], lower=3)))
