"""The main job as one would script it with elastix, SimpleITK and SciPy: peer_script.py DYNAMIC BONES FACTOR OUT

It uses nothing of the engine. It does less than the default settings: straight paths, no soft tissue and no checks.
"""

import sys

import nibabel
import numpy as np
import SimpleITK as sitk
from elastix_peer import track_with_elastix
from scipy.spatial.transform import RigidTransform
from simpleitk_peer import simpleitk_image


def distance_map(mask, ijk_to_ras):
    coarse = sitk.BinShrink(simpleitk_image(mask.astype(np.uint8), ijk_to_ras), [2, 2, 2])
    return sitk.Clamp(sitk.SignedMaurerDistanceMap(coarse, squaredDistance=False, useImageSpacing=True), lowerBound=0)


def weights_at(distance_maps, poses, like):
    weights = []
    for distances, pose in zip(distance_maps, poses.inv().as_matrix(), strict=True):
        to_bone = sitk.AffineTransform(pose[:3, :3].ravel().tolist(), pose[:3, 3].tolist())
        moved = sitk.Resample(distances, like, to_bone, useNearestNeighborExtrapolator=True)
        weights.append(1 / (sitk.GetArrayFromImage(moved).ravel() ** 2 + 1e-8))
    return np.array(weights).T / np.sum(weights, axis=0)[:, None]


def main(dynamic, bones, factor, out):
    scan, labels = nibabel.load(dynamic), nibabel.load(bones)
    frames, values = np.asarray(scan.dataobj).T, np.asarray(labels.dataobj).T
    masks = [(values == value, labels.affine) for value in range(1, int(values.max()) + 1)]
    poses = [RigidTransform.from_matrix(pose) for pose in track_with_elastix(frames, scan.affine, masks)]
    distance_maps = [distance_map(*mask) for mask in masks]
    images = [simpleitk_image(frame.astype(np.float32), scan.affine) for frame in frames]
    points = np.indices(frames.shape[1:]).reshape(3, -1)[::-1].T @ scan.affine[:3, :3].T + scan.affine[:3, 3]

    def warped(frame, now, weights):
        field = (
            RigidTransform.from_exp_coords(weights @ (poses[frame] * now.inv()).as_exp_coords()).apply(points) - points
        )
        warp = sitk.DisplacementFieldTransform(simpleitk_image(field.reshape(*frames.shape[1:], 3), scan.affine))
        return sitk.GetArrayFromImage(sitk.Resample(images[frame], warp, sitk.sitkBSpline))

    made = [frames[0]]
    for gap in range(len(frames) - 1):
        step = (poses[gap + 1] * poses[gap].inv()).as_exp_coords()
        for share in np.arange(1, int(factor)) / int(factor):
            now = RigidTransform.from_exp_coords(share * step) * poses[gap]
            weights = weights_at(distance_maps, now, images[0])
            blend = (1 - share) * warped(gap, now, weights) + share * warped(gap + 1, now, weights)
            made.append(np.rint(blend).astype(frames.dtype))
        made.append(frames[gap + 1])
    sitk.WriteImage(sitk.JoinSeries([simpleitk_image(frame, scan.affine) for frame in made]), out)


if __name__ == "__main__":
    main(*sys.argv[1:])
