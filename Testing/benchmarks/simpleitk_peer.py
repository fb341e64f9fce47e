"""Arrays as SimpleITK images."""

import numpy as np
import SimpleITK as sitk


def simpleitk_image(voxels, ijk_to_ras):
    """The image with RAS as its world: the peers only resample, so the convention does not matter."""
    image, spacing = sitk.GetImageFromArray(voxels), np.linalg.norm(ijk_to_ras[:3, :3], axis=0)
    image.SetSpacing(spacing.tolist())
    image.SetOrigin(ijk_to_ras[:3, 3].tolist())
    image.SetDirection((ijk_to_ras[:3, :3] / spacing).ravel().tolist())
    return image
