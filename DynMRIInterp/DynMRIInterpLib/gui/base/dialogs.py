"""Asking where to save."""

import re
from pathlib import Path
from typing import Any

import qt


class SaveDialog:
    """Starts in the folder that the user last saved to."""

    def __init__(self, parent: Any) -> None:
        self._parent = parent
        self.folder = Path.home()

    def ask(self, caption: str, filters: str, name: str) -> Path | None:
        """The chosen file, which ends in one of the suffixes in `filters`, or else in that of the proposed `name`."""
        suffixes = re.findall(r"\*(\.[\w.]+)", filters.lower())
        proposal = self.folder / name
        while chosen := qt.QFileDialog.getSaveFileName(self._parent, caption, str(proposal), filters):
            self.folder = Path(chosen).parent
            if chosen.lower().endswith(tuple(suffixes)):
                return Path(chosen)
            proposal = Path(chosen.rstrip(".") + Path(name).suffix)
            # The dialog has not asked whether this file may be replaced. Shown again, it will.
            if not proposal.exists():
                return proposal
        return None
