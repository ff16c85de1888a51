import sys

import pytest

from exactqubo import InputError, Progress
from exactqubo.cli.plot import draw, write_plot
from exactqubo.formats.files import check_plot_path

HISTORY = [
    Progress(0, 10**6, 0, 0.0),
    Progress(1400, 1500, 1, 0.05),
    Progress(1425, 1460, 5, 1.0),
    Progress(1430, 1440, 50, 2.0),
    Progress(1430, 1430, 90, 3.0),
]


@pytest.mark.parametrize(("name", "start"), [("p.png", b"\x89PNG"), ("p.SVG", b"<?xml"), ("p.pdf", b"%PDF")])
def test_writes_the_kind_of_the_extension(tmp_path, name, start):
    write_plot(HISTORY, tmp_path / name, "$\\broken{$ 腹\x1b.mc")
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize("sign", [1, -1])
def test_range_leaves_out_a_far_first_bound_and_says_so(sign):
    axes = draw([Progress(sign * p.value, sign * p.bound, p.nodes, p.seconds) for p in HISTORY], "").axes[0]
    low, high = sorted(sign * limit for limit in axes.get_ylim())
    assert 1300 < low < 1400 < 1500 < high < 1600
    assert "out of range" in axes.get_ylabel()


@pytest.mark.parametrize("value", [0, -7.5, 10**26])
def test_result_found_at_once(value):
    low, high = draw([Progress(value, value, 0, 0.0)], "").axes[0].get_ylim()
    assert low < value < high


def test_bad_extension_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.png"):
        check_plot_path(tmp_path / "p.txt")


def test_missing_extra_gives_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(InputError, match=r'pip install "\.\[plot\]"'):
        check_plot_path(tmp_path / "p.png")
