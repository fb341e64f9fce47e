"""Putting text and choices into widgets. Users' text stays text: Qt would read markup in labels and tooltips."""

import html
import re
from collections.abc import Callable, Sequence
from typing import Any

import qt
import slicer

from dynmri_interp.pipeline.checks import frame_ranges

from ...scene.mrml.nodes import Node, nodesOf

_SOFT_BREAK = "\u200b"


def plainLabel(text: str = "") -> Any:
    label = qt.QLabel()
    label.textFormat = qt.Qt.PlainText
    label.wordWrap = True
    label.text = text
    return label


def showText(label: Any, text: str) -> None:
    """Fill a plain-text label, or hide it if there is no text. Long file names may break."""
    label.text = breakable(text)
    label.visible = bool(text)


def breakable(text: str, longestWord: int = 36) -> str:
    return re.sub(rf"(\S{{{longestWord}}})(?=\S)", rf"\1{_SOFT_BREAK}", text)


def formatRanges(frames: Sequence[int]) -> str:
    """Such as "2, 5–7"."""
    return frame_ranges(frames).partition(" ")[2] if frames else ""


def tooltip(text: str) -> str:
    return f"<p>{html.escape(text)}</p>"


def setVisible(visible: bool, *widgets: Any) -> None:
    for widget in widgets:
        widget.visible = visible


def fillChoice(comboBox: Any, entries: Sequence[str], index: int = 0) -> None:
    comboBox.clear()
    for entry in entries:
        comboBox.addItem(entry)
    comboBox.currentIndex = index


def offerNodes(selector: Any, className: str, accepts: Callable[[Node], bool], current: Node) -> None:
    """Of the nodes of this class, offer only those that `accepts` takes, and show `current`."""
    refused = [node for node in nodesOf(slicer.mrmlScene, className) if node is not current and not accepts(node)]
    selector.sortFilterProxyModel().hiddenNodeIDs = [node.GetID() for node in refused]
    selector.setCurrentNode(current)
