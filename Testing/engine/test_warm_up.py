"""Compiling ahead."""

import subprocess
import sys

import pytest

from dynmri_interp import cli

# In a process of its own, where no other test has called a kernel.
PROGRAM = """
import importlib, pkgutil
import numba
from dynmri_interp import cli, kernels

assert cli.main(["compile"]) == 0
for module in pkgutil.iter_modules(kernels.__path__, "dynmri_interp.kernels."):
    for name, function in vars(importlib.import_module(module.name)).items():
        if isinstance(function, numba.core.dispatcher.Dispatcher) and not function.targetoptions.get("forceinline"):
            print(name, len(function.signatures))
"""


def test_the_command_reaches_every_kernel():
    pytest.importorskip("numba")
    lines = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=True).stdout
    said, *lines = lines.splitlines()
    signatures = dict(line.split() for line in lines)
    assert signatures and said == "The code is compiled."
    assert [name for name, count in signatures.items() if count == "0"] == []


def test_without_numba_it_says_so_and_lets_an_installation_go_on(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "numba", None)
    assert cli.main(["compile"]) == 0
    assert "nothing to compile" in capsys.readouterr().out
