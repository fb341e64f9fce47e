"""Are made frames as sharp as acquired ones? Accuracy only, on the phantom, whose noise-free truth is known."""

import numpy as np
from measuring import prepared

from dynmri_interp import make_phantom
from dynmri_interp.settings import PRESETS

VARIANTS = {
    "the paper's preset": PRESETS["paper"],
    "bones alone": {"soft_tissue": False},
    "default": {},
    "multi-frame": {"synthesis": "multi-frame"},
}


def steepness(frames, truths):
    """How much of the true in-plane gradient the frames have. Noise does not count; blur and misplacement do."""
    slopes, true_slopes = (np.array(np.gradient(np.array(images, float), axis=(2, 3))) for images in (frames, truths))
    return np.sum(slopes * true_slopes) / np.sum(true_slopes**2)


def main():
    phantom = make_phantom()
    times = phantom.scan.times
    halfway = (times[:-1] + times[1:]) / 2
    truths = [phantom.frame_at(time) for time in halfway]
    print(f"{'acquired frames':20}{steepness(phantom.scan.frames, [phantom.frame_at(time) for time in times]):.3f}")
    print(f"{'cross-fading':20}{steepness((phantom.scan.frames[:-1] + phantom.scan.frames[1:]) / 2, truths):.3f}")
    for name, options in VARIANTS.items():
        result = prepared(phantom, factor=2, **options)
        print(f"{name:20}{steepness([result.frame_at(time) for time in halfway], truths):.3f}")


if __name__ == "__main__":
    main()
