"""Keeps a widget as tall as its wrapped labels need.

When a module is entered again, Slicer's layout goes on using the height that it first found for each width, and text
that has grown since is cut off. It does respect a minimum height.
"""

from typing import Any

import qt


class HeightKeeper(qt.QObject):
    def __init__(self, widget: Any) -> None:
        super().__init__(widget)
        widget.installEventFilter(self)

    def eventFilter(self, widget: Any, event: Any) -> bool:
        if event.type() in (qt.QEvent.Resize, qt.QEvent.LayoutRequest):
            widget.minimumHeight = max(0, widget.layout().totalHeightForWidth(widget.width))
        return False
