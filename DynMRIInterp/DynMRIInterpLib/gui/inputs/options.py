"""The advanced section: one field for each entry of `OPTIONS`."""

import dataclasses
import functools
from typing import Any

import qt
from slicer.i18n import tr as _
from slicer.i18n import translate

from dynmri_interp.errors import InputError
from dynmri_interp.settings import OPTIONS, PRESETS, Option, Settings

from ..base.controls import fillChoice, formatRanges, plainLabel, tooltip
from ..base.section import Context, Section

# These have their own place in the panel.
_ELSEWHERE = ("factor", "reference_frame", "high_resolution_playback")


def _translated(text: str) -> str:
    """A text of `Settings`. Slicer's tools file each text under the name of the module that holds it."""
    return translate(Settings.__module__, text)


def _plainWords(choice: str) -> str:
    return {
        "smooth": _("Smooth curve"),
        "geodesic": _("Steady in each gap"),
        "two-sided": _("Both neighbours"),
        "one-sided": _("The earlier frame"),
        "multi-frame": _("Several frames"),
        "rigid": _("Rigid bones"),
        "sigmoid": _("Sigmoid"),
        "inverse-distance": _("Inverse distance"),
        "output": _("The made frame"),
        "earlier": _("The earlier frame"),
        "direct": _("Direct (fast)"),
        "flow": _("Flow (does not fold)"),
        "auto": _("Automatic"),
    }.get(choice, choice)


class Field:
    """A widget for one setting. `read` raises ValueError while its text is no number."""

    def __init__(self, name: str, option: Option, onEdit: Any) -> None:
        self.option = option
        self.widget = self.create(onEdit)
        self.widget.objectName = f"{name}Field"
        self.widget.toolTip = tooltip(_translated(option.help))

    @property
    def advice(self) -> str:
        return _("Write numbers with a decimal point, and put spaces between those of a list.")

    def create(self, onEdit: Any) -> Any:
        raise NotImplementedError

    def read(self) -> Any:
        raise NotImplementedError

    def write(self, value: Any) -> None:
        raise NotImplementedError


class TickField(Field):
    def create(self, onEdit: Any) -> Any:
        checkBox = qt.QCheckBox()
        checkBox.connect("toggled(bool)", onEdit)
        return checkBox

    def read(self) -> bool:
        return self.widget.checked

    def write(self, value: bool) -> None:
        self.widget.checked = value


class ChoiceField(Field):
    def create(self, onEdit: Any) -> Any:
        comboBox = qt.QComboBox()
        fillChoice(comboBox, [_plainWords(choice) for choice in self.option.choices])
        comboBox.connect("activated(int)", onEdit)
        return comboBox

    def read(self) -> str:
        return self.option.choices[self.widget.currentIndex]

    def write(self, value: str) -> None:
        self.widget.currentIndex = self.option.choices.index(value)


class NumberField(Field):
    """A number, or a list of them. A spin box could be neither empty nor span the limits' many decades."""

    def create(self, onEdit: Any) -> Any:
        lineEdit = qt.QLineEdit()
        lineEdit.connect("textEdited(QString)", onEdit)
        return lineEdit

    def read(self) -> Any:
        numbers = [float(word) for word in _wordsIn(self.widget.text)]
        if self.option.kind is tuple or not numbers:
            return tuple(numbers if self.option.keeps_order else sorted(set(numbers))) or None
        (number,) = numbers
        return number

    def write(self, value: Any) -> None:
        numbers = () if value is None else value if isinstance(value, tuple) else (value,)
        self.widget.text = " ".join(str(number).removesuffix(".0") for number in numbers)


class FramesField(NumberField):
    """Whole numbers and ranges of them, such as "2, 5-7"."""

    def read(self) -> Any:
        frames: set[int] = set()
        for word in _wordsIn(self.widget.text.replace(",", " ").replace("\N{EN DASH}", "-")):
            first, dash, last = word.partition("-")
            ends = int(first), int(last if dash else first)
            if not ends[0] <= ends[1] <= self.option.limits[1]:
                raise ValueError(word)
            frames.update(range(ends[0], ends[1] + 1))
        return tuple(sorted(frames)) or None

    def write(self, value: Any) -> None:
        self.widget.text = formatRanges(value or ())

    @property
    def advice(self) -> str:
        return _("Write the frames' numbers, or ranges of them, as in 2 5-7.")


def _wordsIn(text: str) -> list[str]:
    # "0,5" could be one number or two, so a comma only counts as a separator before a space.
    return [word.rstrip(",") for word in text.replace(";", " ").split()]


class OptionsSection(Section):
    def __init__(self, context: Context) -> None:
        super().__init__(context, context.runStatus)
        self._fields: dict[str, Field] = {}
        self._shown: dict[str, Any] = {}
        self._refusals: dict[str, str] = {}
        options = {name: option for name, option in OPTIONS.items() if name not in _ELSEWHERE}
        for group in dict.fromkeys(option.group for option in options.values()):
            self._addGroup(group, {name: option for name, option in options.items() if option.group == group})
        self.ui.paperButton.connect("clicked()", self.slot(functools.partial(self._usePreset, "paper")))
        self.ui.resetButton.connect("clicked()", self.slot(self._reset))

    def _addGroup(self, title: str, options: dict[str, Option]) -> None:
        groupBox, grid = qt.QGroupBox(), qt.QGridLayout()
        groupBox.title = _translated(title)
        groupBox.setLayout(grid)
        for row, (name, option) in enumerate(options.items()):
            kind = {bool: TickField, str: ChoiceField}.get(
                option.kind, FramesField if option.element is int else NumberField
            )
            field = self._fields[name] = kind(name, option, self.slot(functools.partial(self._edit, name)))
            if issubclass(kind, NumberField) and getattr(Settings(), name) is None:
                field.widget.placeholderText = _("not set")
            label = plainLabel(_translated(option.label) + (f" ({option.unit}):" if option.unit else ":"))
            label.toolTip = field.widget.toolTip
            grid.addWidget(label, row, 0)
            grid.addWidget(field.widget, row, 1)
        grid.setColumnStretch(0, 1)
        grid.setColumnStretch(1, 1)
        self.ui.advancedSection.layout().addWidget(groupBox)

    def refresh(self) -> None:
        """Only a setting that has changed elsewhere overwrites what the user is typing."""
        settings = self.context.parameters.settings
        for name, field in self._fields.items():
            value = getattr(settings, name)
            if name not in self._shown or self._shown[name] != value:
                field.write(value)
                self._shown[name] = value
                self._refusals.pop(name, None)

    def missing(self) -> str | None:
        return next(iter(self._refusals.values()), None)

    def forget(self) -> None:
        self._shown.clear()

    def _edit(self, edited: str) -> None:
        # A value that was refused for a conflict may fit now.
        for name in (edited, *self._refusals):
            field = self._fields[name]
            try:
                value = field.read()
                self.context.changeSettings(**{name: value})
            except InputError as error:
                self._refuse(name, str(error))
            except ValueError:
                self._refuse(name, field.advice)
            else:
                self._shown[name] = value
                self._refusals.pop(name, None)

    def _refuse(self, name: str, reason: str) -> None:
        label = _translated(OPTIONS[name].label)
        self._refusals[name] = _("Check “{label}” under Advanced. {reason}").format(label=label, reason=reason)

    def _usePreset(self, preset: str) -> None:
        self.context.changeSettings(**PRESETS[preset])

    def _reset(self) -> None:
        kept = {name: getattr(self.context.parameters.settings, name) for name in _ELSEWHERE}
        self.context.parameters.settings = dataclasses.replace(Settings(), **kept)
        self.context.motionFrom = "tracking"
        self.forget()
