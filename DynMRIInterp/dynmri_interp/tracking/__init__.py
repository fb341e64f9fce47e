"""Rigid tracking of the bones through a dynamic scan. docs/tracking.md explains the method."""

from .bones import correct_motion, track_bones
from .segmented import motion_from_segmentations

__all__ = ["correct_motion", "motion_from_segmentations", "track_bones"]
