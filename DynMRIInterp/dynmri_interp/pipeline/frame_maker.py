"""Frames and maps at any time, from the acquired frames and the poses."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..geometry import Grid, move_points, translation
from ..images import Scan
from ..kernels.threads import SharedCache
from ..kernels.warp import Coarse, Fade
from ..lie import se3
from ..motion import Motion
from ..polyrigid.blocks import fill_grid, for_each_block, for_each_coarse_block
from ..polyrigid.confidence import BEND
from ..polyrigid.deformation import Deformation, PolyrigidModel
from ..polyrigid.gap_fit import Gap
from ..polyrigid.multi_frame import MultiFrameBlend, clipping_level, separate_slabs
from ..polyrigid.rounding import store
from ..polyrigid.soft_tissue import Correction, Neighbourhood, SoftTissue
from ..polyrigid.spline import finite_floats, spline_coefficients
from ..polyrigid.trajectory import Trajectory, bend_weights
from ..progress import Report, unheard
from .timeline import Timeline, skipped_frames

SOURCE_COUNTS = {"one-sided": 1, "two-sided": 2, "multi-frame": 4}
# A much shorter gap says little about the long one beside it, and its errors would be magnified.
_SHORTEST_OUTER_GAP = 1 / 3


@dataclass(frozen=True)
class Moment:
    """One output time: the acquired `frames` around it, their `offsets` in time, and the way to the first few."""

    frames: Sequence[int]
    offsets: np.ndarray
    share: float
    deformation: Deformation
    correction: Correction | None

    def sources(self, points: np.ndarray) -> np.ndarray:
        """(S, 3, P): where the points lie in each source."""
        return self.shares_and_sources(points)[2:].reshape(-1, *points.shape)

    def shares_and_sources(self, points: np.ndarray) -> np.ndarray:
        """(2 + 3·S, P): β and γ of `confidence`, then the sources."""
        distances = self.deformation.distances(points)
        sources = self.deformation.sources(points, distances).reshape(-1, points.shape[1])
        if self.correction is None:
            return np.concatenate([np.ones_like(points[:1]), np.zeros_like(points[:1]), sources])
        values = self.correction(points, distances)
        values[2:] += sources
        return values


def _report_part(report: Report, number: int, count: int, share: float) -> None:
    report((number + share) / count)


class FrameMaker:
    """Works in coordinates centred on the scan (`grid`), where float32 resolves about 1e-5 mm."""

    def __init__(self, scan: Scan, model: PolyrigidModel, motion: Motion) -> None:
        settings = model.settings
        self.scan, self.model, self.threads = scan, model, settings.threads
        self.ras_to_local = translation(-scan.grid.center)
        self.grid = Grid(scan.grid.shape, self.ras_to_local @ scan.ijk_to_ras)
        skipped = skipped_frames(len(scan.frames), settings)
        unusable = {*skipped, *motion.spoilt_frames}
        # Frames that are put out as acquired, and those among them that frames are made from.
        self.acquired = Timeline(scan.times, settings.cyclic, skipped)
        enough = len(scan.frames) - len(unusable) > 1
        self.timeline = Timeline(scan.times, settings.cyclic, unusable) if enough else self.acquired
        knot_poses = motion.poses[self.acquired.frame_of_knot]
        smooth = settings.trajectory == "smooth"
        self._trajectory = Trajectory(self.acquired.knots, knot_poses, model.centers, smooth, settings.cyclic)
        self.fill = functools.partial(fill_grid, self.grid, model.field)
        self._frame_poses = self.ras_to_local @ motion.poses
        self._to_ijk = self.grid.ras_to_ijk
        self._spline = SharedCache[int, np.ndarray](
            lambda frame: spline_coefficients(scan.frames[frame], model.kernels, settings.threads),
            SOURCE_COUNTS[settings.synthesis] + 1,
        )
        self._voxels = SharedCache[int, np.ndarray](
            lambda frame: finite_floats(scan.frames[frame], settings.threads).reshape(-1), 5
        )
        self.tissue = SoftTissue(model, self.grid, self._gaps()) if settings.soft_tissue else None

    def poses_at(self, times: np.ndarray) -> np.ndarray:
        return self._trajectory.poses_at(self.acquired.among_knots(times))

    def local_poses(self, *times: float) -> np.ndarray:
        return self.ras_to_local @ self.poses_at(np.array(times))

    def prepare(self, gaps: Sequence[int], report: Report) -> None:
        """Do the slow work that frames in these gaps need."""
        if self.tissue is not None:
            needed = {*gaps, *(outer for gap in gaps for outer in self._outer_gaps(gap) if outer is not None)}
            self.tissue.prepare(sorted(needed), report)

    def moment(self, time: float, source_count: int) -> Moment:
        """The way to the earlier frame, and with a higher `source_count` to the later and the outer ones."""
        (time,) = self.timeline.snapped(np.array([time]))
        timeline = self.timeline if self.acquired.locate(time)[1] else self.acquired
        knot, share = timeline.locate(time)
        (place,) = timeline.among_knots(np.array([time]))
        around, frames, times = self._neighbourhood(knot) if share else (None, [timeline.frame_of_knot[knot]], [place])
        offsets = np.array(times) - place
        (poses,), source_poses = self.local_poses(time), self._frame_poses[frames[:source_count]]
        weight_poses = source_poses[0] if self.model.settings.weights_at == "earlier" else None
        if self.tissue is None or around is None:
            deformation, correction = Deformation(self.model, poses, source_poses, weight_poses), None
        else:
            # A wrong pose in an outer frame bends the bone's path in this gap too, so the bone goes straight.
            (earlier, later), bent = self._frame_poses[frames[:2]], self.tissue.off_nearby(around)
            poses[bent] = (se3.exp(share * se3.log(later @ se3.inverse(earlier))) @ earlier)[bent]
            deformation = Deformation(self.model, poses, source_poses, weight_poses, self.tissue.fit(knot).followed)
            correction = self.tissue.correction(around, offsets, poses, deformation)
        return Moment(frames, offsets, share, deformation, correction)

    def samples(self, moment: Moment, sources: np.ndarray) -> list[np.ndarray]:
        """What `sample_spline` finds at the moment's (S, 3, P) sources."""
        sample = self.model.kernels.sample_spline
        return [sample(self._spline(moment.frames[n]), self._to_ijk, points) for n, points in enumerate(sources)]

    def frame(self, time: float, report: Report = unheard) -> np.ndarray:
        knot, share = self.acquired.locate(time)
        if not share:
            return self.scan.frames[self.acquired.frame_of_knot[knot]].copy()
        source_count = SOURCE_COUNTS[self.model.settings.synthesis]
        # Of the threads that enter a gap together, one makes the new spline while the next follows the tissue.
        gap, within = self.timeline.locate(time)
        for frame in self._neighbourhood(gap)[1][:source_count] if within else ():
            self._spline.start(frame)
        moment = self.moment(time, source_count)
        for frame in moment.frames[: moment.deformation.source_count]:
            self._spline(frame)  # Here, or each thread would make its own.
        result = np.empty(self.grid.shape, self.scan.frames.dtype)
        if moment.deformation.source_count == 1:
            self._from_one_frame(moment, result, report)
        elif self.model.settings.synthesis == "two-sided":
            self._from_neighbours(moment, result, report)
        else:
            self._from_many_frames(moment, result, report)
        return result

    def _from_one_frame(self, moment: Moment, result: np.ndarray, report: Report) -> None:
        def work(span: slice, sources: np.ndarray) -> None:
            store(self.samples(moment, sources)[0][0], result.reshape(-1)[span])

        for_each_block(self.grid, self.model.field, moment.sources, work, report)

    def _from_neighbours(self, moment: Moment, result: np.ndarray, report: Report) -> None:
        splines, fade = [self._spline(frame) for frame in moment.frames[:2]], self._fade(moment)

        def work(span: slice, field: Coarse) -> None:
            values = self.model.kernels.blend_neighbours(field, splines, self._to_ijk, fade.within(span))
            store(values, result.reshape(-1)[span])

        for_each_coarse_block(self.grid, self.model.field, moment.shares_and_sources, work, report)

    def _from_many_frames(self, moment: Moment, result: np.ndarray, report: Report) -> None:
        to_ijk, fade = self._to_ijk.astype(np.float32), self._fade(moment)
        splines, slabs = [self._spline(frame) for frame in moment.frames], separate_slabs(self.grid)

        def shares_and_indices(points: np.ndarray) -> np.ndarray:
            values = moment.shares_and_sources(points)
            values[2:] = move_points(to_ijk, values[2:].reshape(-1, *points.shape)).reshape(-1, points.shape[1])
            return values

        for number, (span, grid) in enumerate(slabs):
            blend = MultiFrameBlend(grid, splines, moment.offsets, self._clipping_level, self.model.field.backend)
            tick = functools.partial(_report_part, report, number, len(slabs))
            for_each_block(grid, self.model.field, shares_and_indices, blend.sample, tick, for_a_blend=True)
            store(blend.frame(fade.within(span)), result.reshape(-1)[span])

    def _fade(self, moment: Moment) -> Fade:
        return Fade([self._voxels(frame) for frame in moment.frames], moment.share, BEND * bend_weights(moment.offsets))

    @functools.cached_property
    def _clipping_level(self) -> float:
        return clipping_level(self.scan.frames)

    def _gaps(self) -> list[Gap]:
        frames, durations = self.timeline.frame_of_knot, np.diff(self.timeline.knots).tolist()
        middles = self.local_poses(*self.timeline.middles())
        return [
            Gap(
                (self.scan.frames[earlier], self.scan.frames[later]),
                self._frame_poses[[earlier, later]],
                middle,
                duration,
            )
            for earlier, later, middle, duration in zip(frames[:-1], frames[1:], middles, durations, strict=True)
        ]

    def _outer_gaps(self, gap: int) -> list[int | None]:
        """The gaps before and after a gap, where there are any."""
        count = len(self.timeline.knots) - 1
        return [n % count if 0 <= n < count or self.model.settings.cyclic else None for n in (gap - 1, gap + 1)]

    def _neighbourhood(self, gap: int) -> tuple[Neighbourhood, list[int], list[float]]:
        """The gaps around a gap, and their frames and times in the order earlier, later, before, after."""
        durations = np.diff(self.timeline.knots)
        frames, times = (
            values[gap : gap + 2].tolist() for values in (self.timeline.frame_of_knot, self.timeline.knots)
        )
        outer_gaps = self._outer_gaps(gap)
        for end, outer in enumerate(outer_gaps):
            if outer is None:
                continue
            frame = int(self.timeline.frame_of_knot[outer + end])
            if frame in frames or durations[outer] < _SHORTEST_OUTER_GAP * durations[gap]:
                outer_gaps[end] = None
            else:
                frames.append(frame)
                times.append(times[end] + (2 * end - 1) * durations[outer])
        return Neighbourhood(gap, *outer_gaps), frames, times
