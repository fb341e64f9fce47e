"""The result of a run."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from ..errors import InputError
from ..geometry import Grid
from ..images import Bone, Scan, Volume
from ..kernels.threads import streaming_map, thread_count
from ..limits import frames_at_once
from ..motion import Motion
from ..polyrigid.deformation import PolyrigidModel
from ..progress import Progress, Report, silent
from ..settings import Settings
from . import checks
from .folds import FoldCheck, fold_warnings, jacobian_map
from .frame_maker import FrameMaker
from .high_resolution import StaticWarper
from .lost_bones import lost_bone_warnings
from .timeline import open_end_warnings, output_times

_MAKING = "Making frames"


class Interpolation:
    """The motion of a scan at every time, as `interpolate` returns it. Frames are made on request, and not kept.

    `times` (N,) are the output times, `acquired` (N,) marks the acquired ones and `poses` is (N, bone, 4, 4).
    `warnings` are sentences for the user. Images are (k, j, i) on the scan's grid. Methods take any time in the scan.
    """

    def __init__(
        self,
        scan: Scan,
        bones: Sequence[Bone],
        settings: Settings,
        static: Volume | None,
        motion: Motion,
        model: PolyrigidModel,
    ) -> None:
        self.scan, self.bones, self.settings, self.static, self.motion = scan, tuple(bones), settings, static, motion
        self.backend = model.field.backend
        self.times, self.acquired = output_times(scan.times, settings)
        self._maker = FrameMaker(scan, model, motion)
        self._static_warper = None if static is None else StaticWarper(self._maker, static)
        self.poses = self.poses_at(self.times)

        self._folds = FoldCheck(self._maker, self.times[~self.acquired])
        self._is_finished = False
        self.smallest_jacobian, self.folded_share = 1.0, 0.0
        self.warnings: tuple[str, ...] = ()

    def _gaps(self, times: np.ndarray) -> list[int]:
        """The gaps in which frames are made at these output times."""
        made = np.setdiff1d(times, self.times[self.acquired])
        return sorted(set(self._maker.timeline.gaps_of(made).tolist()) - {-1})

    def _prepare(self, times: np.ndarray, following: Report, checking: Report) -> None:
        gaps = self._gaps(times)
        self._maker.prepare(gaps, following)
        self._folds.check(gaps, checking)

    def _finish(self, progress: Progress) -> None:
        self._prepare(self.times, partial(progress, "Following soft tissue"), partial(progress, "Checking for folds"))
        folds, maker = self._folds.found(), self._maker
        self.smallest_jacobian, self.folded_share, self._is_finished = folds.smallest_jacobian, folds.share, True
        scan, bones, motion, settings = self.scan, self.bones, self.motion, self.settings
        on_static_grid = settings.high_resolution and settings.high_resolution_spacing is None
        self.warnings = (
            *lost_bone_warnings(maker, self._gaps(self.times), bones),
            *motion.warnings,
            *checks.doubt_warnings(motion, bones),
            *scan.warnings,
            *checks.value_warnings(scan),
            *open_end_warnings(maker.acquired, self.times),
            *checks.wide_gap_warnings(maker, bones),
            *fold_warnings(folds, maker),
            *(checks.coverage_warnings(self.high_resolution_grid, bones, motion.poses) if on_static_grid else ()),
        )

    def _batches(self, tick: Callable[[], None]) -> Iterator[np.ndarray]:
        """`times` in runs that are ready to be made: all at once, or else a gap for each thread."""
        if self._is_finished:
            yield self.times
            return
        starts = np.flatnonzero(np.diff(np.maximum.accumulate(self._maker.timeline.gaps_of(self.times)), prepend=-1))
        for times in np.split(self.times, starts[1 :: thread_count(self.settings.threads)]):
            self._prepare(times, lambda _: tick(), lambda _: tick())
            yield times

    def poses_at(self, times: Sequence[float] | np.ndarray) -> np.ndarray:
        """The (time, bone, 4, 4) poses."""
        return self._maker.poses_at(self._maker.timeline.snapped(np.asarray(times)))

    def frames(self, *, progress: Progress | None = None) -> Iterator[np.ndarray]:
        """The frames at `times`, one at a time, in the scan's voxel type."""
        progress, count = progress or silent, len(self.times)
        progress(_MAKING, 0)
        done = 0

        def report(share: float = 0) -> None:
            progress(_MAKING, (done + share) / count)

        for times in self._batches(report):
            if frames_at_once(self.scan, self.settings) > 1:
                frames = streaming_map(self._maker.frame, times, self.settings.threads, report)
            else:
                frames = (self._maker.frame(time, report) for time in times)
            with contextlib.closing(frames):
                for frame in frames:
                    yield frame
                    done += 1
                    report()

    def frame_at(self, time: float) -> np.ndarray:
        """One frame, in the scan's voxel type. At an acquired time it is a copy of the acquired frame."""
        return self._maker.frame(time)

    @property
    def high_resolution_grid(self) -> Grid:
        """The `shape` and `ijk_to_ras` of the high-resolution frames."""
        return self._warper().grid

    def high_resolution_frame(self, time: float, *, progress: Progress | None = None) -> Volume:
        """The static scan with the joint as it is at `time`. What the static scan does not show is zero."""
        return self._warper().frame(time, lambda share: (progress or silent)("Making high-resolution frames", share))

    def displacement_field(self, time: float) -> np.ndarray:
        """(k, j, i, 3) RAS mm from each voxel to where it lay in the last acquired frame at or before `time`."""
        moment = self._maker.moment(time, source_count=1)
        return np.ascontiguousarray(np.moveaxis(self._maker.fill(lambda x: moment.sources(x)[0] - x, (3,)), 0, -1))

    def warped_frame(self, time: float) -> np.ndarray:
        """That acquired frame, resampled through `displacement_field`, as float32."""
        moment = self._maker.moment(time, source_count=1)
        sample = partial(self._maker.samples, moment)
        return self._maker.fill(moment.sources, (), lambda sources: sample(sources)[0][0])

    def jacobian_map(self, time: float) -> np.ndarray:
        """The Jacobian determinant of `displacement_field`'s map: 1 keeps the volume, and 0 or less is a fold."""
        return jacobian_map(self._maker, self._maker.moment(time, source_count=1))

    def weight_maps(self, time: float) -> np.ndarray:
        """(bone, k, j, i): each bone's share in the motion of each voxel."""
        deformation, field = self._maker.moment(time, source_count=1).deformation, self._maker.model.field
        return self._maker.fill(lambda points: field.weights(deformation.distances(points)), (len(self.bones),))

    def disagreement_map(self, time: float) -> np.ndarray:
        """How much the two warped neighbours differ; zero in acquired frames and where one is out of view."""
        moment = self._maker.moment(time, source_count=2)
        sample = partial(self._maker.samples, moment)

        def difference(sources: np.ndarray) -> np.ndarray:
            samples = sample(sources)
            return np.abs(samples[0][0] - samples[-1][0]) * (np.maximum(samples[0][1], samples[-1][1]) <= 0.5)

        return self._maker.fill(moment.sources, (), difference)

    def _warper(self) -> StaticWarper:
        if self._static_warper is None:
            raise InputError("High-resolution frames need a static scan. Give one, with the bones drawn on it.")
        return self._static_warper
