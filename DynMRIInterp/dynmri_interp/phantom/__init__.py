"""A generated dynamic MRI of an ankle, whose motion is known."""

from .scans import Phantom, StaticScan, make_phantom

__all__ = ["Phantom", "StaticScan", "make_phantom"]
