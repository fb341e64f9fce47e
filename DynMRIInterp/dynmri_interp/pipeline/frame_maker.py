"""Frames and maps at any time, from the acquired frames and the poses."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..geometry import Grid, translation
from ..images import Scan
from ..polyrigid.blocks import fill_grid, for_each_block
from ..polyrigid.deformation import Deformation, PolyrigidModel
from ..polyrigid.spline import spline_coefficients
from ..polyrigid.synthesis import blend, store
from ..polyrigid.trajectory import Trajectory
from .timeline import Timeline

Report = Callable[[float], None]


@dataclass(frozen=True)
class Moment:
    """One output time: the acquired `frames` that it is made from, their `shares`, and the way to them."""

    frames: tuple[int, ...]
    shares: tuple[float, ...]
    deformation: Deformation

    def sources(self, points: np.ndarray) -> list[np.ndarray]:
        return self.deformation.sources(points, self.deformation.distances(points))


class FrameMaker:
    """Works in coordinates centred on the scan (`grid`), where float32 resolves a hundred-thousandth of a millimetre."""

    def __init__(self, scan: Scan, model: PolyrigidModel, poses: np.ndarray) -> None:
        settings = model.settings
        self.scan, self.model, self.threads = scan, model, settings.threads
        self.ras_to_local = translation(-scan.grid.center)
        self.grid = Grid(scan.grid.shape, self.ras_to_local @ scan.ijk_to_ras)
        self.timeline = Timeline(scan.times, settings.cyclic)
        knot_poses = poses[self.timeline.frame_of_knot]
        smooth = settings.trajectory == "smooth"
        self.trajectory = Trajectory(self.timeline.knots, knot_poses, model.centers, smooth, settings.cyclic)
        self._to_ijk = self.grid.ras_to_ijk
        self._spline = functools.lru_cache(2)(
            lambda frame: spline_coefficients(scan.frames[frame], model.kernels, settings.threads)
        )

    def local_poses(self, *times: float) -> np.ndarray:
        return self.ras_to_local @ self.trajectory.poses_at(self.timeline.snapped(np.array(times)))

    def moment(self, time: float, two_sided: bool) -> Moment:
        knot, share = self.timeline.locate(time)
        knots = [knot, knot + 1] if two_sided and share else [knot]
        poses = self.local_poses(time, *self.timeline.knots[knots])
        weight_poses = poses[1] if self.model.settings.weights_at == "earlier" else None
        frames = tuple(self.timeline.frame_of_knot[knots].tolist())
        return Moment(frames, (1 - share, share), Deformation(self.model, poses[0], poses[1:], weight_poses))

    def sampler(self, moment: Moment) -> Callable[[np.ndarray], list[np.ndarray]]:
        """A function from points to what `sample_spline` finds for them in each of the moment's frames."""
        splines, sample = [self._spline(frame) for frame in moment.frames], self.model.kernels.sample_spline
        return lambda points: [
            sample(spline, self._to_ijk, source) for spline, source in zip(splines, moment.sources(points), strict=True)
        ]

    def frame(self, time: float, report: Report = lambda share: None) -> np.ndarray:
        knot, share = self.timeline.locate(time)
        if not share:
            return self.scan.frames[self.timeline.frame_of_knot[knot]].copy()
        moment = self.moment(time, self.model.settings.synthesis == "two-sided")
        samples_at, frame = self.sampler(moment), np.empty(self.grid.shape, self.scan.frames.dtype)

        def work(span: slice, points: np.ndarray) -> None:
            store(blend(samples_at(points), moment.shares), frame.reshape(-1)[span])

        for_each_block(self.grid, work, self.threads, report)
        return frame

    def fill(
        self, values_at: Callable[[np.ndarray], np.ndarray], *channels: int, report: Report = lambda share: None
    ) -> np.ndarray:
        return fill_grid(self.grid, values_at, channels, self.threads, report)
