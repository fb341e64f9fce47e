"""Time and memory with ten times the voxels, the frames or the bones. The poses are given."""

import tracemalloc

from measuring import best_seconds, blocks_scene, show

from dynmri_interp import Settings, interpolate


def job(shape=(20, 192, 192), bone_count=3, made_frames=8):
    scan, bones, motion = blocks_scene(shape, bone_count)
    settings = Settings(factor=made_frames + 1)
    return lambda: [None for _ in interpolate(scan, bones, settings, motion=motion).frames()]


def peak_bytes(work):
    tracemalloc.start()
    work()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def main():
    base = best_seconds(job())
    print("Ten times the work, from 192×192×20 voxels, 8 made frames and 3 bones")
    show("time with 10× the voxels", best_seconds(job(shape=(50, 384, 384)), 2) / base, at_most=12)
    show("time with 10× the frames", best_seconds(job(made_frames=80), 2) / base, at_most=12)
    show("time with 10× the bones", best_seconds(job(bone_count=30), 2) / base, at_most=12)
    show("peak working memory with 10× the frames", peak_bytes(job(made_frames=80)) / peak_bytes(job()), at_most=1.1)


if __name__ == "__main__":
    main()
