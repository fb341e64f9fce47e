"""The progress bar and the message under a section's buttons."""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

from slicer.i18n import tr as _

from dynmri_interp.errors import InputError

from .background import Task
from .controls import showText
from .forms import mountForm

# Translucent, so that the text stays readable in the light and the dark theme.
_TINT = "QLabel {{ background: rgba({color}, 80); border-radius: 3px; padding: 4px; }}"
INFORMATION, WARNING, ERROR = "140, 160, 180", "240, 160, 0", "230, 50, 50"


class Status:
    def __init__(self, holder: Any) -> None:
        self.holder, self.ui = holder, mountForm("Status", holder)
        self.say("")

    def say(self, text: str, color: str = INFORMATION) -> None:
        self.ui.progressRow.visible = False
        self.ui.messageLabel.styleSheet = _TINT.format(color=color)
        showText(self.ui.messageLabel, text)
        self.holder.visible = bool(text)

    def showProgress(self, task: Task) -> None:
        stage, fraction = task.reported
        self.ui.messageLabel.visible = False
        self.ui.stageLabel.text = _(stage)
        # Without a maximum, the bar only shows that something is going on.
        self.ui.progressBar.maximum = 0 if fraction is None else 100
        self.ui.progressBar.value = round(100 * float(fraction or 0))
        self.ui.progressRow.visible = True
        self.holder.visible = True

    @contextlib.contextmanager
    def reportingErrors(self) -> Iterator[None]:
        """Show a failure here. PythonQt would only print it to a console that is not open."""
        try:
            yield
        except InputError as error:
            self.say(str(error), ERROR)
        except MemoryError:
            self.say(_("The memory ran out. Make fewer frames, or crop the scan to the joint."), ERROR)
        except OSError as error:
            self.say(_("A file could not be read or written: {reason}").format(reason=error), ERROR)
        except Exception as error:
            logging.exception("DynMRIInterp failed")
            self.say(_("Unexpected error: {reason}. The error log has the details.").format(reason=repr(error)), ERROR)
