"""Every Slicer, CTK and Qt name in the module's source exists, whether or not a test reaches its line.

The host offers only listed names. Its stand-ins are held to Slicer's lists here, and the source to the host.
widgets.json describes Slicer 5.12 only; python.json has each version.
"""

import ast
import functools
import hashlib
import inspect
import json
import os
import re
import subprocess
import threading
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import slicer
import vtk
from PyQt5 import QtCore, QtGui, QtWidgets

from standin_host import Host, application, widgets
from standin_host.host import ENTRY_FILE
from standin_host.pythonqt import WRAPPED_METHODS, WrappedClass, find_property, has_method, has_signal, qt

MODULE = ENTRY_FILE.parent
GUI_FILES = [ENTRY_FILE, *MODULE.glob("DynMRIInterpLib/gui/**/*.py")]
SLICER_FILES = [ENTRY_FILE, *MODULE.glob("DynMRIInterpLib/**/*.py"), *MODULE.glob("Resources/Scripts/*.py")]
FORMS = [ElementTree.parse(file) for file in MODULE.glob("Resources/UI/*.ui")]
STAND_INS = {
    name: kind for home in (widgets, application) for name, kind in vars(home).items() if re.match("q[MS]|ctk", name)
}
UI_CLASSES = {
    element.get("name"): STAND_INS.get(element.get("class")) or getattr(QtWidgets, element.get("class"))
    for form in FORMS
    for element in (*form.iter("widget"), *form.iter("layout"))
}
VERSIONS = ("v5.10.0", "v5.12.3")


@functools.cache
def tree_of(file):
    return list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))


def nodes_in(files, kind):
    return [node for file in files for node in tree_of(file) if isinstance(node, kind)]


def chains_in(files):
    return set(map(chain_of, nodes_in(files, ast.Attribute)))


def chain_of(node):
    """The names in `a.b.c`. Any other expression in front is "?"."""
    if isinstance(node, ast.Attribute):
        return (*chain_of(node.value), node.attr)
    return (node.id if isinstance(node, ast.Name) else "?",)


def offers(kind, name):
    return name in ("connect", "disconnect") or find_property(kind, name) is not None or has_method(kind, name)


@pytest.mark.parametrize("name", STAND_INS)
def test_a_stand_in_offers_only_what_slicer_wraps(name, shared):
    classes, real, base = json.loads((shared / "slicer-api/widgets.json").read_text())["classes"], [], name
    while base in classes:
        real.append(classes[base])
        base = classes[base]["base"]
    assert real
    kind = STAND_INS[name]
    meta = kind.staticMetaObject
    properties = {name: details for entry in real[::-1] for name, details in entry["properties"].items()}
    for own in map(meta.property, range(meta.propertyOffset(), meta.propertyCount())):
        assert (own.typeName(), own.isWritable()) == (
            properties[own.name()]["type"],
            properties[own.name()]["writable"],
        )
    methods = {signature.split("(")[0] for entry in real for signature in entry["slots"] + entry["invokables"]}
    assert set(getattr(kind, "METHODS", ())) <= methods - set(properties)
    signals = [
        bytes(meta.method(index).methodSignature()).decode() for index in range(meta.methodOffset(), meta.methodCount())
    ]
    signals = {*getattr(kind, "SIGNALS", ()), *(signal for signal in signals if "PyQt_PyObject" not in signal)}
    inherited = {signal for signal in signals if has_signal(getattr(QtWidgets, base, QtCore.QObject), signal)}
    assert signals - inherited <= {signal for entry in real for signal in entry["signals"]}


@pytest.mark.parametrize("version", VERSIONS)
def test_slicers_python_names_exist(version, shared):
    api = json.loads((shared / "slicer-api/python.json").read_text())[version]
    used = {
        ("slicer.util", chain[2]) for chain in chains_in(SLICER_FILES) if chain[:2] == ("slicer", "util") and chain[2:]
    }
    imports = [node for node in nodes_in(SLICER_FILES, ast.ImportFrom) if (node.module or "").startswith("slicer.")]
    used |= {(node.module, alias.name) for node in imports for alias in node.names}
    assert len(used) > 10
    assert [f"{module}.{name}" for module, name in used if name not in api[module]] == []

    for call in nodes_in(SLICER_FILES, ast.Call):
        if match := re.fullmatch(r"(slicer\.util|SampleData)\.(\w+)(?:\.(\w+))?", ast.unparse(call.func)):
            entry = api[match[1]][match[2]]
            entry = entry["members"].get(match[3] or "__init__", {"params": []}) if "members" in entry else entry
            parameters = [name.rstrip("=") for name in entry["params"] if name != "self"]
            assert len(call.args) <= len(parameters), match[0]
            assert {keyword.arg for keyword in call.keywords} <= set(parameters), match[0]

    for name, kind in vars(application).items():
        if name.startswith("ScriptedLoadableModule"):
            methods = {method for method, value in vars(kind).items() if inspect.isfunction(value)}
            assert methods <= set(api["slicer.ScriptedLoadableModule"][name]["members"])


def test_names_from_qt_and_slicer_exist():
    with Host():
        roots = {"qt": qt, "slicer": slicer, "vtk": vtk}
        chains = [chain for chain in chains_in(GUI_FILES) if chain[0] in roots]
        assert len(chains) > 40
        for root, *names in chains:
            functools.reduce(getattr, names, roots[root])


def test_the_widgets_of_the_forms_have_what_is_asked_of_them():
    uses = [chain[chain.index("ui") + 1 :] for chain in chains_in(GUI_FILES) if "ui" in chain[:-1]]
    assert len(uses) > 100
    assert [use for use in uses if use[0] not in UI_CLASSES] == []
    assert [use for use in uses if use[1:] and not offers(UI_CLASSES[use[0]], use[1])] == []


def qt_classes():
    made = [value.target for value in vars(qt).values() if isinstance(value, WrappedClass)]
    return {*UI_CLASSES.values(), *STAND_INS.values(), *made, QtWidgets.QListWidgetItem}


def test_every_signal_exists():
    calls = [call for call in nodes_in(GUI_FILES, ast.Call) if ast.unparse(call.func).endswith(".connect")]
    assert len(calls) > 30
    for call in calls:
        sender = ast.unparse(call.func).split(".")[-2]
        kinds = [UI_CLASSES[sender]] if sender in UI_CLASSES else qt_classes()
        assert any(has_signal(kind, call.args[0].value) for kind in kinds), ast.unparse(call)


def test_no_attribute_is_unknown_to_everything():
    """Local variables have no static type, so each name on one is looked for in all that it could belong to."""
    sources = [ENTRY_FILE, *MODULE.glob("*/**/*.py")]
    ours = {node.name for node in nodes_in(sources, ast.FunctionDef | ast.ClassDef)}
    ours |= {node.id for node in nodes_in(sources, ast.Name) if isinstance(node.ctx, ast.Store)}
    ours |= {node.attr for node in nodes_in(sources, ast.Attribute) if ast.unparse(node.value) == "self"}
    others = (property, str, list, dict, set, Path, np.ndarray, threading.Thread, slicer.util.VTKObservationMixin)
    others += (slicer.vtkSlicerApplicationLogic, application.ScriptedLoadableModuleLogic)
    others += (vtk.vtkTextActor, vtk.vtkTextProperty, vtk.vtkCoordinate, vtk.vtkRenderWindow, vtk.vtkRenderer)
    others += (vtk.vtkPropCollection,)
    others += (vtk.vtkRendererCollection, vtk.vtkMatrix4x4, slicer.vtkSegmentation, slicer.vtkSegment, qt.QObject)
    others += (re.Pattern, subprocess.Popen, os.stat_result, hashlib.sha256(), application.SegmentEditorWidget())
    others += tuple(kind for name, kind in vars(slicer).items() if name.startswith("vtkMRML") and "Node" in name)
    known = (
        ours
        | {"loadedNodes"}
        | set(UI_CLASSES)
        | {name for kind in (*others, slicer.vtkMRMLScene) for name in dir(kind)}
    )
    modules = {alias.asname or alias.name for node in nodes_in(GUI_FILES, ast.Import) for alias in node.names}
    names = {chain[-1] for chain in chains_in(GUI_FILES) if chain[0] not in modules}
    kinds = qt_classes()
    unknown = sorted(name for name in names - known if not any(offers(kind, name) for kind in kinds))
    assert not unknown, " ".join(unknown)


def test_the_listed_qt_methods_are_not_hidden_by_a_property():
    for name, methods in WRAPPED_METHODS.items():
        kind = getattr(QtWidgets, name, None) or getattr(QtGui, name, None) or getattr(QtCore, name)
        assert all(hasattr(kind, method) and find_property(kind, method) is None for method in methods), name
