"""Readers and writers. LPS, FSL's coordinates and the axis orders of files exist only in this package."""

from .bones import has_frames, read_bones, read_bones_per_frame
from .csv_tables import read_table
from .poses_csv import write_poses
from .scans import read_sequence, read_volume
from .writers import write_displacement_field, write_sequence, write_volume

__all__ = [
    "has_frames",
    "read_bones",
    "read_bones_per_frame",
    "read_sequence",
    "read_table",
    "read_volume",
    "write_displacement_field",
    "write_poses",
    "write_sequence",
    "write_volume",
]
