"""Each release is a set of modules, imported afresh over the cache that the one before left."""

import importlib
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import exactqubo
from exactqubo.kernels.cache import IndexDataCacheFile

HEADER = """\
import enum, operator
from typing import NamedTuple
import numba
import numpy as np
from numba import types
from numba.extending import *
from exactqubo.kernels.jit import kernel, subroutine
"""
CALL = "from held import s\n@kernel\ndef k(): return s()\nresult = k()"
READ = "from held import C\n@kernel\ndef k(): return {}\nresult = k()"
SUBROUTINE = "@subroutine\ndef s(): return VALUE"
# The module that changes, in which VALUE is 1 or 2 and OTHER is the other one, and the kernel's module.
CHANGES = {
    "subroutine": (SUBROUTINE, CALL),
    "subroutine's subroutine": ("from deep import s as t\n@subroutine\ndef s(): return t()", CALL),
    "subroutine's constant": ("from deep import C\n@subroutine\ndef s(): return C", CALL),
    "kernel": ("@kernel\ndef s(): return VALUE", CALL),
    "recursion": ("@numba.njit\ndef s(n=3):\n if n == 0: return VALUE\n return s(n - 1)", CALL),
    "default": ("@subroutine\ndef s(x=VALUE): return x", CALL),
    "closure": ("def make(c): return subroutine(lambda: c)\ns = make(VALUE)", CALL),
    "inner function": ("C = VALUE\n@subroutine\ndef s():\n def t(): return C\n return t()", CALL),
    "option": (
        "@numba.njit(locals={'x': [types.int8, types.int16][VALUE - 1]})\n"
        "def s():\n x = 257\n return 1 + (x > 1)",
        CALL,
    ),
    "declared signature": (
        "@numba.njit(['int8()', 'int16()'][VALUE - 1])\ndef t(): return 257\n"
        "@subroutine\ndef s(): return 1 + (t() > 1)",
        CALL,
    ),
    "ufunc": ("@numba.vectorize\ndef C(x): return x + VALUE", READ.format("C(0)")),
    "constant": ("C = VALUE", READ.format("C")),
    "tuple": ("C = (0, (0.5, VALUE))", READ.format("C[1][1]")),
    "array": ("C = np.zeros(5000); C[2500] = VALUE", READ.format("C[2500]")),
    "NumPy scalar": ("C = np.float32(VALUE)", READ.format("C")),
    "cast": ("C = [np.int8, np.int16][VALUE - 1]", READ.format("1 + (C(257) > 1)")),
    "enum": ("class C(enum.IntEnum): A = VALUE", READ.format("C.A.value")),
    "module's constant": ("import deep as C", READ.format("C.C")),
    "module's subroutine": ("import deep as C", READ.format("C.s()")),
    "named tuple": ("class C(NamedTuple): fVALUE: int; fOTHER: int", READ.format("C(1, 2).f1")),
    "named tuple's value": ("class P(NamedTuple): f: int\nC = P(VALUE)", READ.format("C.f")),
    "argument's fields": (
        "class P(NamedTuple): fVALUE: int; fOTHER: int\nclass Q(NamedTuple): p: P; x: float",
        "from held import P, Q\n@kernel\ndef k(q): return q.p.f1\nresult = k(Q(P(1, 2), 0.5))",
    ),
    "intrinsic": (
        "def emit(context, *_): return context.get_constant(types.int64, VALUE)\n"
        "@intrinsic\ndef s(_): return types.int64(), emit",
        CALL,
    ),
    "overload": ("def s(): pass\n@overload(s)\ndef _(): return lambda: VALUE", CALL),
    "overload's import": (
        "def s(): pass\n@overload(s)\ndef _():\n from deep import C\n return lambda: C",
        CALL,
    ),
    "jitable": ("@register_jitable\ndef s(): return VALUE", CALL),
}
# Numba cannot forget these, so each release needs a process.
REGISTERED = {
    "method": (
        "C = 0.5\n@overload_method(types.Float, 'ours')\ndef _(x): return lambda x: VALUE",
        READ.format("C.ours()"),
    ),
    "operator": (
        "C = None\n@overload(operator.neg)\ndef _(x): return (lambda x: VALUE) if x == types.none else None",
        READ.format("-C"),
    ),
}


def write(folder, value, held=SUBROUTINE, caller=CALL):
    for name, text in {"deep": f"C = VALUE\n{SUBROUTINE}", "held": held, "caller": caller}.items():
        text = text.replace("VALUE", str(value)).replace("OTHER", str(3 - value))
        path = folder / f"{name}.py"
        # Before 0.68, Numba stamps a file with its time.
        if not path.exists() or path.read_text() != HEADER + text:
            path.write_text(HEADER + text)


@pytest.fixture
def release(tmp_path, monkeypatch):
    """Gives the kernel's result, and how often it was loaded from the cache."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)

    def run(*texts):
        write(tmp_path, *texts)
        importlib.invalidate_caches()
        try:
            caller = importlib.import_module("caller")
        finally:
            for name in ("deep", "held", "caller"):
                sys.modules.pop(name, None)
        return caller.result, len(caller.k.stats.cache_hits)

    return run


def in_a_process(folder, before="", **variables):
    code = f"{before}\nimport caller\nprint(caller.result, len(caller.k.stats.cache_hits))"
    path = os.pathsep.join([str(folder), str(Path(exactqubo.__file__).parents[1])])
    env = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": path} | variables
    done = subprocess.run([sys.executable, "-B", "-c", code], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return tuple(map(int, done.stdout.split()))


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_in_another_file_is_compiled(change, release):
    assert [release(value, *CHANGES[change]) for value in (1, 2, 2)] == [(1, 0), (2, 0), (2, 1)]


@pytest.mark.parametrize("change", REGISTERED)
def test_a_change_in_registered_code_is_compiled(change, tmp_path):
    found = []
    for seed, value in enumerate((1, 2, 2)):
        write(tmp_path, value, *REGISTERED[change])
        found.append(in_a_process(tmp_path, PYTHONHASHSEED=str(seed)))
    assert found == [(1, 0), (2, 0), (2, 1)]


def test_an_unrelated_change_costs_no_compile(release):
    assert release(1) == (1, 0)
    assert release(1, f"# A remark.\nD = 5\n@subroutine\ndef t(): return D\n{SUBROUTINE}") == (1, 1)


def test_an_index_without_its_data_does_not_bring_back_old_code(release, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    assert release(1) == (1, 0)
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full)
        assert release(2) == (2, 0)
    assert [release(2), release(2)] == [(2, 0), (2, 1)]


def test_code_without_a_fingerprint_is_never_cached(release):
    held = "import threading\nL = threading.Lock()\ndef s(): L\n@overload(s)\ndef _(): return lambda: VALUE"
    assert [release(value, held) for value in (1, 2, 2)] == [(1, 0), (2, 0), (2, 0)]


def test_our_kernels_have_the_same_fingerprints_in_every_process():
    code = """
        import importlib, pkgutil, sys
        from numba.extending import is_jitted
        import exactqubo
        from exactqubo.kernels.fingerprint import fingerprint
        names = [each.name for each in pkgutil.walk_packages(exactqubo.__path__, "exactqubo.")]
        for name in names[:: int(sys.argv[1])]:
            if not name.startswith(("exactqubo.integrations", "exactqubo.__main__")):
                for each in list(vars(importlib.import_module(name)).values()):
                    if is_jitted(each) and each.targetoptions.get("nogil"):
                        print(name, each.__name__, fingerprint(each))
    """
    forwards, backwards = (
        subprocess.check_output(
            [sys.executable, "-c", textwrap.dedent(code), step], env=os.environ | {"PYTHONHASHSEED": seed}
        ).splitlines()
        for step, seed in (("1", "1"), ("-1", "2"))
    )
    assert len(forwards) > 30
    assert sorted(forwards) == sorted(backwards)


# Imports a Numba in which one name is another throughout.
RENAMING = r"""
import importlib.machinery, re
loader = importlib.machinery.SourceFileLoader
def get_code(self, name, plain=loader.get_code):
    if name.startswith("numba.") and re.search(r"\bOLD\b", source := self.get_source(name)):
        return compile(re.sub(r"\bOLD\b", "OLD_moved", source), self.path, "exec")
    return plain(self, name)
loader.get_code = get_code
import exactqubo.job.clock
from exactqubo.kernels.jit import can_save
assert can_save()
"""


@pytest.mark.parametrize(
    "name", ["FunctionCache", "_locator_classes", "get_source_stamp", "_cache", "_overload_func"]
)
def test_numbas_plain_cache_serves_if_a_private_name_moves(name, tmp_path):
    write(tmp_path, 1)
    assert [in_a_process(tmp_path, RENAMING.replace("OLD", name)) for _ in range(2)] == [(1, 0), (1, 1)]
    assert not list(tmp_path.rglob("*.keyed.*"))


def test_kernels_run_if_an_event_moves(tmp_path):
    write(tmp_path, 1)
    assert in_a_process(tmp_path, RENAMING.replace("OLD", "numba:run_pass")) == (1, 0)
