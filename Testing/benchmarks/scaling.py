"""Time and memory with ten times the voxels, the frames or the bones. The poses are given."""

import tracemalloc

from measuring import blocks_scene, seconds_in_turn, show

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
    works = {"voxels": job(shape=(50, 384, 384)), "frames": job(made_frames=80), "bones": job(bone_count=30)}
    job()()  # Loads the compiled kernels.
    seconds = seconds_in_turn({"base": job(), **works}, rounds=2)
    show("Ten times the work, from 192×192×20 voxels, 8 made frames and 3 bones")
    for what in works:
        show(f"time with 10× the {what}", seconds[what] / seconds["base"], at_most=12)
    show("peak working memory with 10× the frames", peak_bytes(job(made_frames=80)) / peak_bytes(job()), at_most=1.1)


if __name__ == "__main__":
    main()
