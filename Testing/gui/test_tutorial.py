"""The numbered steps of docs/tutorial.md are read from that page and done as a user would."""

import re
from pathlib import Path

from PyQt5 import QtWidgets

from support.phantoms import small_phantom

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"
# What to do is in bold, and what the panel then reads is in backticks.
PHRASE = re.compile(r"Set \*\*(?P<label>.+?)\*\* to \*\*(?P<value>.+?)\*\*|\*\*(?P<button>.+?)\*\*|`(?P<text>.+?)`")


def with_text(host, kind, text):
    (widget,) = (widget for widget in host.dock.findChildren(kind) if widget.text() == text)
    return widget


def field_beside(label):
    grid = label.parentWidget().layout()
    row, column, *_ = grid.getItemPosition(grid.indexOf(label))
    return grid.itemAtPosition(row, column + 1).widget()


def test_the_tutorial(host, tmp_path, monkeypatch):
    coarse = small_phantom(shape=(8, 56, 56), spacing=(2.5, 2.5, 5.5), frame_count=7)
    monkeypatch.setattr("dynmri_interp.make_phantom", lambda progress: coarse)
    steps = re.findall(r"^\d+\. (.+(?:\n   .+)*)", TUTORIAL.read_text(encoding="utf-8"), re.MULTILINE)
    assert len(steps) == 7
    host.dialog_answers.append(tmp_path / "report.html")
    for phrase in PHRASE.finditer(" ".join(" ".join(steps).split())):
        if phrase["label"]:
            host.type(field_beside(with_text(host, QtWidgets.QLabel, f"{phrase['label']}:")), phrase["value"])
        elif phrase["button"]:
            host.finish(with_text(host, QtWidgets.QAbstractButton, phrase["button"]))
        else:
            labels = [label.text() for label in host.dock.findChildren(QtWidgets.QLabel) if host.shows(label)]
            assert any(phrase["text"] in label for label in labels), labels
        if phrase["button"] == "▶":
            host.play_until(lambda: host.slice_label("Yellow").startswith("Interpolated"))

    assert host.widget.panel.context.result.chart.GetTitle() == "talus relative to tibia"
    assert int(re.search(r"(\d+)% near bone", host["validationLabel"].text())[1]) < 60
    assert "RMSE" in (tmp_path / "report.html").read_text(encoding="utf-8")
