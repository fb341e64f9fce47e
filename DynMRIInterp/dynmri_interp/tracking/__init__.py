"""Rigid tracking of the bones through a dynamic scan."""

from .follow import track_bones

__all__ = ["track_bones"]
