"""Runs on the small phantom with its true poses, so that no tracking is needed."""

from dynmri_interp import Motion, Settings, interpolate


def true_motion(phantom, **details):
    return Motion(phantom.poses_at(phantom.scan.times), **details)


def true_run(phantom, *, bones=None, motion=None, **settings):
    return interpolate(
        phantom.scan, bones or phantom.bones, Settings(**settings), motion=motion or true_motion(phantom)
    )
