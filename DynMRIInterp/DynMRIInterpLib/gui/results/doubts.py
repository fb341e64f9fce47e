"""How far a result can be trusted: its uncertainty, its warnings, and the frames to look at or to leave out."""

import re
from typing import NamedTuple

import numpy as np
from slicer.i18n import tr as _

from ... import scene as dynScene
from ..base.controls import formatRanges, setVisible, showText, tooltip
from ..base.section import Context, Section

_MOST_REASONS_IN_TOOLTIP = 8


class Finding(NamedTuple):
    """Acquired frames to look at: those in which one bone is doubtful, or the spoilt ones."""

    title: str
    frames: list[int]
    bone: int | None = None
    reasons: str = ""


class DoubtsSection(Section):
    def __init__(self, context: Context) -> None:
        super().__init__(context, context.runStatus)
        self._result: dynScene.Result | None = None
        self._findings: list[Finding] = []
        self.ui.doubtList.connect("itemClicked(QListWidgetItem*)", self.slot(self._showNextFrame))
        self.ui.leaveOutButton.connect("clicked()", self.slot(self._leaveOutOrUse))

    def refresh(self) -> None:
        result = self.context.result
        if result != self._result:
            self._adopt(result)
        self.followPlayback()

    def followPlayback(self) -> None:
        result, button = self._result, self.ui.leaveOutButton
        if result is None or not result.exists:
            return
        frame = _frameOnShow(result)
        isLeftOut = frame in (self.context.parameters.settings.skip_frames or ())
        text = _("Use frame {frame} again") if isLeftOut else _("Leave frame {frame} out")
        button.text = _("Leave this frame out") if frame is None else text.format(frame=frame)
        isSameScan = result.inputs.sequence is self.context.inputs.sequence
        button.enabled = frame is not None and isSameScan and not result.browser.GetPlaybackActive()

    def forget(self) -> None:
        self._adopt(None)

    def _adopt(self, result: dynScene.Result | None) -> None:
        ui = self.ui
        self._findings = _findingsOf(result) if result else []
        self._result = result
        showText(ui.uncertaintyLabel, _uncertaintyOf(result) if result else "")
        # Version 0.1.0 warned of each pose by itself, dozens of times. The list sums those up.
        inList = result.doubtWarnings if result and "doubtWarnings" not in result.record else ()
        warnings = "\n\n".join(text for text in result.warnings if text not in inList) if result else ""
        showText(ui.warningsLabel, re.sub(r" \(--[a-z-]+\)", "", warnings))  # The command's flags are no help here.
        ui.doubtList.clear()
        for row, finding in enumerate(self._findings):
            ui.doubtList.addItem(f"{finding.title}: {formatRanges(finding.frames)}")
            ui.doubtList.item(row).setToolTip(tooltip(finding.reasons or finding.title))
        setVisible(bool(self._findings), ui.doubtsLabel, ui.doubtList)
        rowsHeight = ui.doubtList.sizeHintForRow(0) * min(len(self._findings) + 1, 6)
        ui.doubtList.maximumHeight = max(0, rowsHeight) + 2 * ui.doubtList.frameWidth

    def _showNextFrame(self) -> None:
        """Each click on the same row goes on to its next frame."""
        if (result := self._result) is None:
            return
        finding, onShow = self._findings[self.ui.doubtList.currentRow], _frameOnShow(result)
        place = finding.frames.index(onShow) + 1 if onShow in finding.frames else 0
        result.showTime(result.record["acquiredTimes"][finding.frames[place % len(finding.frames)]])
        if finding.bone is not None:
            self.ui.correctionBoneChoice.currentIndex = finding.bone

    def _leaveOutOrUse(self) -> None:
        if self._result is not None and (frame := _frameOnShow(self._result)) is not None:
            frames = set(self.context.settings.skip_frames or ()) ^ {frame}
            self.context.changeSettings(skip_frames=tuple(frames) or None)


def _frameOnShow(result: dynScene.Result) -> int | None:
    """The acquired frame whose time is on show, even if the result left that frame out."""
    times = np.array(result.record["acquiredTimes"])
    distances = np.abs(times - float(result.sequence.GetNthIndexValue(result.itemOnShow)))
    return int(distances.argmin()) if distances.min() <= 1e-6 * np.ptp(times) else None


def _findingsOf(result: dynScene.Result) -> list[Finding]:
    findings = [Finding(_("Spoilt frames"), list(result.spoiltFrames))] if result.spoiltFrames else []
    doubts = [doubt for doubt in result.doubts if doubt.frame not in result.spoiltFrames]
    for bone, name in enumerate(result.boneNames):
        if own := [doubt for doubt in doubts if doubt.bone == bone]:
            reasons = " ".join(doubt.text for doubt in own[:_MOST_REASONS_IN_TOOLTIP])
            findings.append(Finding(name, sorted({doubt.frame for doubt in own}), bone, reasons))
    return findings


def _uncertaintyOf(result: dynScene.Result) -> str:
    if result.uncertaintyMm is None:
        return ""
    frames = np.setdiff1d(np.arange(len(result.uncertaintyMm)), result.settings.skip_frames or ())
    bounds = np.nan_to_num(result.uncertaintyMm[frames], nan=np.inf, posinf=np.inf)
    row, bone = np.unravel_index(bounds.argmax(), bounds.shape)
    text = _("Uncertainty of the bones' positions (95%): typically {typical}, at most {most} ({bone}, frame {frame}).")
    # The frame that the bones were drawn on has none.
    typical = _inMm(np.median(bounds[bounds > 0]) if bounds.any() else 0)
    return text.format(typical=typical, most=_inMm(bounds.max()), bone=result.boneNames[bone], frame=frames[row])


def _inMm(bound: float) -> str:
    return f"{bound:.2g}\N{NO-BREAK SPACE}mm" if bound < 99 else _("unknown")
