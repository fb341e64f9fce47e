"""The peer for tracking: itk-elastix with its default rigid parameter map, one masked registration per bone and frame.

Needs the `benchmark` extra. Arrays are (k, j, i) and space is RAS, as in the engine, which this file does not import.
"""

import itk
import numpy as np
from scipy import ndimage

MARGIN_MM = 2.0


def itk_image(voxels, ijk_to_ras):
    """An image whose world is RAS. A rigid registration does not care what the axes are called."""
    image = itk.image_from_array(np.ascontiguousarray(voxels))
    spacing = np.linalg.norm(ijk_to_ras[:3, :3], axis=0)
    image.SetSpacing(spacing.tolist())
    image.SetOrigin(ijk_to_ras[:3, 3].tolist())
    image.SetDirection(itk.matrix_from_array(np.ascontiguousarray(ijk_to_ras[:3, :3] / spacing)))
    return image


def mask_on_scan(mask, mask_to_ras, shape, ijk_to_ras):
    """The bone and a margin about it, on the scan's grid."""
    to_mask = np.linalg.inv(mask_to_ras) @ ijk_to_ras
    inside = ndimage.affine_transform(mask.T.astype(np.uint8), to_mask, output_shape=shape[::-1], order=0).T
    spacing = np.linalg.norm(ijk_to_ras[:3, :3], axis=0)[::-1]
    return (ndimage.distance_transform_edt(inside == 0, sampling=spacing) <= MARGIN_MM).astype(np.uint8)


def _pose_of(parameters):
    transform = itk.Euler3DTransform[itk.D].New()
    transform.SetCenter([float(value) for value in parameters["CenterOfRotationPoint"]])
    values = [float(value) for value in parameters["TransformParameters"]]
    transform.SetRotation(*values[:3])
    transform.SetTranslation(values[3:])
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = itk.array_from_matrix(transform.GetMatrix()), list(transform.GetOffset())
    return pose


def track_with_elastix(frames, ijk_to_ras, bones, *, metric="AdvancedNormalizedCorrelation"):
    """(frame, bone, 4, 4) poses from frame 0, for `bones` given as pairs of a mask and its `ijk_to_ras`.

    Each registration starts from the pose in the frame before. No resampled image is asked for.
    """
    parameters = itk.ParameterObject.New()
    rigid = parameters.GetDefaultParameterMap("rigid")
    rigid["Metric"] = [metric]
    rigid["ErodeMask"] = ["false"]  # Erosion would leave nothing of a bone in six slices.
    rigid["WriteResultImage"] = ["false"]
    rigid["AutomaticTransformInitialization"] = ["false"]
    parameters.AddParameterMap(rigid)
    values = np.asarray(frames, np.float32)
    fixed = itk_image(values[0], ijk_to_ras)
    poses = np.tile(np.eye(4), (len(frames), len(bones), 1, 1))
    for bone, (mask, mask_to_ras) in enumerate(bones):
        region = itk_image(mask_on_scan(mask, mask_to_ras, values.shape[1:], ijk_to_ras), ijk_to_ras)
        for frame in range(1, len(frames)):
            start = poses[frame - 1, bone]
            moving = itk_image(values[frame], np.linalg.inv(start) @ ijk_to_ras)
            _, found = itk.elastix_registration_method(
                fixed, moving, fixed_mask=region, parameter_object=parameters, log_to_console=False
            )
            poses[frame, bone] = start @ _pose_of(found.GetParameterMap(0))
    return poses


def warm_up():
    """Load ITK's modules, which it otherwise does in the first registration."""
    itk.ParameterObject.New()
    itk.Euler3DTransform[itk.D].New()
    itk.ElastixRegistrationMethod[itk.Image[itk.F, 3], itk.Image[itk.F, 3]].New()
