"""Loading the `.ui` files."""

from pathlib import Path
from typing import Any

import slicer

_FOLDER = Path(__file__).parents[3] / "Resources" / "UI"


def loadForm(name: str) -> Any:
    return slicer.util.loadUI(str(_FOLDER / f"{name}.ui"))


def mountForm(name: str, holder: Any) -> Any:
    """Add the form to the `holder` widget, and return its widgets by name."""
    widget = loadForm(name)
    holder.layout().addWidget(widget)
    return slicer.util.childWidgetVariables(widget)
