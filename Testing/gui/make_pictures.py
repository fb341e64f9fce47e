"""Makes the icons and the animation, from the phantom on the stand-in host.

PYTHONPATH=Testing python Testing/gui/make_pictures.py
"""

import numpy as np
import vtk
from PIL import Image, ImageDraw, ImageFont
from vtk.util import numpy_support

from DynMRIInterpLib import scene as dynScene
from standin_host import Host
from standin_host.host import ENTRY_FILE
from support import views

ICONS = ENTRY_FILE.parent / "Resources" / "Icons"
RESOURCES = ENTRY_FILE.parents[1] / "Resources"
FONT = ImageFont.load_default(14)
BAR = 24


def icon():
    """A joint whose lower bone swings: two acquired positions, and fainter ones made in between."""
    size = 1024
    picture = Image.new("RGBA", (size, size))
    ImageDraw.Draw(picture).rounded_rectangle((0, 0, size - 1, size - 1), 190, fill="#1d2b3a")
    joint = np.array([330, 470])

    def bone(degrees, start, end, color):
        along = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
        across, draw = np.array([-along[1], along[0]]), ImageDraw.Draw(picture)
        draw.line([*(joint + start * along), *(joint + end * along)], fill=color, width=84)
        for x, y in (joint + reach * along + side * across for reach in (start, end) for side in (-34, 34)):
            draw.ellipse((x - 54, y - 54, x + 54, y + 54), fill=color)

    for degrees in (22, 48):
        bone(degrees, 130, 500, "#e08a00")
    for degrees in (-4, 74):
        bone(degrees, 130, 500 if degrees < 0 else 440, "#f4f1e8")
    bone(-112, 50, 340, "#f4f1e8")
    return picture.resize((128, 128), Image.LANCZOS)


def slice_view(host, size):
    """The sagittal view, with the label that the module has put into it."""
    pixels = views.renderSlice(host.scene, size=size)
    image = vtk.vtkImageData()
    image.SetDimensions(*size, 1)
    image.GetPointData().SetScalars(numpy_support.numpy_to_vtk(pixels[::-1].reshape(-1, 3), deep=True))
    mapper, actor = vtk.vtkImageMapper(color_window=255, color_level=127.5), vtk.vtkActor2D()
    mapper.SetInputData(image)
    actor.SetMapper(mapper)
    (label,) = host.layouts.views["Yellow"].view.renderer.GetViewProps()
    with views._view(views.sliceNode(host.scene), (), size) as renderer:
        renderer.AddViewProp(actor)
        renderer.AddViewProp(label)
        return Image.fromarray(views._pixels(renderer))


def captioned(picture, captions):
    """`captions` are centred under equal parts of the picture."""
    page = Image.new("RGB", (picture.width, picture.height + BAR), "black")
    page.paste(picture)
    for part, caption in enumerate(captions):
        middle = (part + 0.5) * picture.width / len(captions)
        ImageDraw.Draw(page).text((middle, picture.height + BAR / 2), caption, "white", FONT, "mm")
    return page


def animation(host, result):
    """On the left each acquired frame is held until the next; on the right all frames play."""
    from DynMRIInterpLib.gui.views.sliceLabels import ACQUIRED_COLOR, ESTIMATE_COLOR  # It needs the host.

    size, pages = (260, 260), []
    for item, acquired in enumerate(result.acquired):
        result.showItem(item)
        after = slice_view(host, size)
        if acquired:
            before = after
        page = Image.new("RGB", (2 * size[0], size[1]))
        page.paste(before)
        page.paste(after, (size[0], 0))
        counts = result.acquired.sum(), len(result.times)
        pages.append(captioned(page, [f"Phantom, before: {counts[0]} frames", f"After: {counts[1]} frames"]))
    greys = [level for level in np.linspace(0, 255, 24).round().astype(int).tolist() for _ in range(3)]
    outlines = [round(255 * part) for node in result.boneNodes for part in dynScene.listSegments(node)[0].color]
    palette = Image.new("P", (1, 1))
    palette.putpalette(greys + outlines + [*ACQUIRED_COLOR, *ESTIMATE_COLOR])
    return [page.quantize(palette=palette, dither=Image.Dither.NONE) for page in pages]


def main():
    for file in (ICONS / "DynMRIInterp.png", RESOURCES / "DynMRIInterp.png"):
        icon().save(file, optimize=True)
    with Host() as host:
        host.open_module().finish("phantomButton")
        thumbnail = Image.fromarray(views.renderSlice(host.scene, size=(300, 300)))
        thumbnail.resize((150, 150), Image.LANCZOS).quantize(64).save(ICONS / "Phantom.png", optimize=True)
        host.finish("applyButton")
        (result,) = dynScene.findResults(host.scene)
        first, *others = animation(host, result)
        durations = [500, *[90] * (len(others) - 1), 500]
        first.save(
            RESOURCES / "Screenshots/before-after.gif", save_all=True, append_images=others, duration=durations, loop=0
        )


if __name__ == "__main__":
    main()
