"""The module's own layouts of the views. A scene stores only a layout's number, so the numbers must never change.

Slicer imports this at every start.
"""

from typing import Any

import slicer

# The slice views, by the RAS axis that is normal to them.
SLICE_VIEWS = ("Yellow", "Green", "Red")
# The first three are followed by their variants for a coronal and an axial scan.
SCAN, SCAN_AND_TABLE, SCAN_AND_PLOT, BEFORE_AND_AFTER = 73100, 73110, 73120, 73130

_LOOKS = {"Yellow": ("Sagittal", "#EDD54C"), "Green": ("Coronal", "#6EB04B"), "Red": ("Axial", "#F34A33")}


def _view(kind: str, tag: str, **properties: str) -> str:
    defaults = (f'<property name="{name}" action="default">{value}</property>' for name, value in properties.items())
    return f'<view class="vtkMRML{kind}Node" singletontag="{tag}">{"".join(defaults)}</view>'


def _split(direction: str, *parts: tuple[int, str]) -> str:
    items = (f'<item splitSize="{100 * share}">{part}</item>' for share, part in parts)
    return f'<layout type="{direction}" split="true">{"".join(items)}</layout>'


def _descriptions() -> dict[int, str]:
    slices = [
        _view("Slice", name, orientation=_LOOKS[name][0], viewlabel=name[0], viewcolor=_LOOKS[name][1])
        for name in SLICE_VIEWS
    ]
    threeD = _view("View", "1", viewlabel="1")
    table, plot = _view("TableView", "TableView1", viewlabel="T"), _view("PlotView", "PlotView1", viewlabel="P")
    pair = (_view("Slice", name, viewlabel=name, viewcolor="#C8C8C8", viewgroup="731") for name in ("Before", "After"))
    layouts = {BEFORE_AND_AFTER: _split("horizontal", *((1, view) for view in pair))}
    for axis, own in enumerate(slices):
        others = ((3, view) for view in slices if view != own)
        above = _split("horizontal", (5, own), (5, threeD))
        layouts[SCAN + axis] = _split("horizontal", (7, own), (3, _split("vertical", (4, threeD), *others)))
        layouts[SCAN_AND_TABLE + axis] = _split("vertical", (6, above), (4, table))
        layouts[SCAN_AND_PLOT + axis] = _split("vertical", (4, above), (4, plot), (2, table))
    return layouts


def registerLayouts() -> Any:
    """Returns the layout node, or None if Slicer runs without a main window."""
    node = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLLayoutNode") if slicer.app.layoutManager() else None
    if node is not None and not node.IsLayoutDescription(SCAN):
        for number, description in _descriptions().items():
            node.AddLayoutDescription(number, description)
    return node
