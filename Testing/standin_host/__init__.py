"""A stand-in for the Slicer application. It is not Slicer: what passes here has not thereby run in Slicer.

Real: Qt 5.15 (off screen), the MRML scene and its logics, `slicer.util`, and the module's entry file and .ui file.
Stood in for: PythonQt (`pythonqt`), the qMRML and CTK widgets (`widgets`), and the application (`application`, `host`).
"""

from .host import Host

__all__ = ["Host"]
