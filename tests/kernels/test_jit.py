import errno
import importlib.util
import pickle
import tempfile

import pytest

from exactqubo.kernels import jit

SOURCE = "from exactqubo.kernels.jit import kernel\n\n@kernel\ndef twice(x):\n    return 2 * x\n"


def fresh_kernel(path):
    spec = importlib.util.spec_from_file_location("doubling", path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module.twice


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: pickle.dumps(pickle.loads(data)) + b"cmodule_of_another_release\nThing\n.",
    ],
    ids=["empty", "cut", "stale"],
)
def test_a_damaged_cache_costs_one_compile(damage, suffix, tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.syspath_prepend(tmp_path)
    (path := tmp_path / "doubling.py").write_text(SOURCE)
    importlib.import_module("doubling")
    assert fresh_kernel(path)(2) == 4
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert fresh_kernel(path)(3) == 6
    assert ((healed := fresh_kernel(path))(4), len(healed.stats.cache_hits)) == (8, 1)


@pytest.mark.parametrize("chosen", [False, True], ids=["beside the package", "NUMBA_CACHE_DIR"])
@pytest.mark.parametrize("home", [False, True], ids=["nothing writable", "a writable home"])
def test_a_read_only_cache_is_used(chosen, home, tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "chosen") if chosen else "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.syspath_prepend(tmp_path)
    (path := tmp_path / "doubling.py").write_text(SOURCE)
    importlib.import_module("doubling")
    assert fresh_kernel(path)(2) == 4
    probe = tempfile.TemporaryFile

    def refuse(dir):
        """Permissions would not stop root."""
        if home and dir.startswith(str(tmp_path / "home")):
            return probe(dir=dir)
        raise PermissionError

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    assert ((warm := fresh_kernel(path))(3), len(warm.stats.cache_hits)) == (6, 1)
    assert (warm(0.25), jit.can_save()) == (0.5, home)


def test_a_cache_that_cannot_be_saved_costs_only_the_compile(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._open_for_write", full)
    (path := tmp_path / "doubling.py").write_text(SOURCE)
    assert fresh_kernel(path)(2) == 4
    assert not list(tmp_path.rglob("*.nb[ic]"))
