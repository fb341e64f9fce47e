"""Installing numba, on request."""

import importlib
import importlib.util
import logging
import platform

import numpy as np
import slicer
from slicer.i18n import tr as _

from dynmri_interp.kernels.backends import resolve_backend

from ..base.section import Context, Section
from ..base.status import WARNING
from ..compiler import compiler


def hasNumba() -> bool:
    """Without importing it, which takes a while."""
    return importlib.util.find_spec("numba") is not None


def numbaFits() -> bool:
    """Whether there is a wheel. The last for Intel Macs, and so for Slicer on any Mac, is 0.62, for NumPy up to 2.3."""
    isIntelMac = (platform.system(), platform.machine()) == ("Darwin", "x86_64")
    return not isIntelMac or np.lib.NumpyVersion(np.__version__) < "2.4.0"


class AcceleratorSection(Section):
    def __init__(self, context: Context) -> None:
        super().__init__(context, context.addStatus(context.ui.acceleratorStatus))
        self._present = hasNumba()
        self.ui.acceleratorButton.connect("clicked()", self.slot(self._install))

    def refresh(self) -> None:
        self.ui.acceleratorRow.visible = not self._present and numbaFits()
        self.ui.acceleratorButton.enabled = not self.context.busy

    def _install(self) -> None:
        self.status.say(_("Installing numba…"))
        # Slicer handles Qt's events while pip runs, so the buttons must be off.
        self.context.installing = True
        self.context.requestRefresh()
        try:
            # With NumPy pinned, pip takes a numba that fits it or installs nothing.
            slicer.util.pip_install(["--only-binary=:all:", "numba>=0.60", f"numpy=={np.__version__}"])
        except Exception as error:
            logging.warning("numba could not be installed: %s", error)
            self.status.say(_("numba could not be installed; the log says why. Everything works without it."), WARNING)
            return
        finally:
            self.context.installing = False
        importlib.invalidate_caches()
        self._present = hasNumba()
        if self._present and resolve_backend("auto") == "numba":
            compiler.start()
            self.status.say(_("numba is installed. Runs are faster in about a minute, once its code is compiled."))
        else:
            self.status.say(_("numba is installed but does not load yet. Restart Slicer to try it again."), WARNING)
