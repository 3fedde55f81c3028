"""The channel as time passes: changes of speed and of scene, made without a jump."""

from collections import deque
from typing import NamedTuple

import numpy as np

from .scene import Motion, Rays, Scene, fade

CHANGE_S = 0.1
_CHANGES_KEPT = 256


class _Ramp(NamedTuple):
    """A steady acceleration that lasts CHANGE_S."""

    start_s: float
    start_m: float
    from_m_s: float
    to_m_s: float

    def travel_and_speed(self, time_s: float) -> tuple[float, float]:
        elapsed_s = time_s - self.start_s
        ramped_s = min(max(elapsed_s, 0.0), CHANGE_S)
        gained_m_s = (self.to_m_s - self.from_m_s) * ramped_s / CHANGE_S
        travel_m = self.from_m_s * elapsed_s + gained_m_s * (elapsed_s - ramped_s / 2)
        return self.start_m + travel_m, self.from_m_s + gained_m_s


class _Act(NamedTuple):
    """A scene whose own time and travel start here, and the drift that it inherits."""

    scene: Scene
    start_s: float = 0.0
    start_m: float = 0.0
    drift_s: float = 0.0


class Timeline:
    """Gives the rays at any time since the last few hundred changes."""

    def __init__(self, scene: Scene, speed_m_s: float) -> None:
        self._ramps = deque([_Ramp(0.0, 0.0, speed_m_s, speed_m_s)], _CHANGES_KEPT)
        self._acts = deque([_Act(scene)], _CHANGES_KEPT)

    def change_speed(self, time_s: float, speed_m_s: float) -> None:
        """Accelerate from `time_s` on. At time 0 the speed is simply replaced."""
        travel_m, from_m_s = self._travel_and_speed(time_s)
        if self._ramps[-1].start_s >= time_s:
            self._ramps.pop()
        self._ramps.append(_Ramp(time_s, travel_m, from_m_s if time_s else speed_m_s, speed_m_s))

    def change_scene(self, time_s: float, scene: Scene) -> None:
        """Fade into `scene` from `time_s` on, or once a fade under way has ended."""
        if self._acts[-1].start_s >= time_s:
            self._acts.pop()
        if not self._acts:
            self._acts.append(_Act(scene))
            return
        last = self._acts[-1]
        start_s = max(time_s, last.start_s + CHANGE_S) if last.start_s else time_s
        start_m, _ = self._travel_and_speed(time_s)
        self._acts.append(_Act(scene, start_s, start_m, self.drift_s(start_s)))

    def rays(self, *times_s: float) -> Rays:
        """The same rays at instants no further apart than `smooth_s`."""
        acts = self._acts_during(times_s[0], times_s[-1])
        column_s = np.array(times_s)[:, None]
        groups = []
        for act, following in zip(acts, [*acts[1:], None], strict=True):
            rays = act.scene.rays(self._motion(act, *times_s))
            gain = rays.gain
            if act is not acts[0]:
                gain = gain * fade((column_s - act.start_s) / CHANGE_S)
            if following:
                gain = gain * fade(1 - (column_s - following.start_s) / CHANGE_S)
            groups.append(rays._replace(gain=gain, delay_s=rays.delay_s + act.drift_s))
        return Rays.joined(*groups)

    def drift_s(self, time_s: float) -> float:
        """How much later than at time 0 the signal as a whole arrives."""
        act = self._acts_during(time_s, time_s)[-1]
        return act.drift_s + act.scene.drift_s(self._motion(act, time_s)).item()

    def smooth_s(self, time_s: float) -> float:
        """For how long after `time_s` the rays may be interpolated."""
        changed_s = max(self._ramps[-1].start_s, self._acts[-1].start_s)
        longest_s = CHANGE_S / (16 if changed_s and time_s < changed_s + CHANGE_S else 4)
        fastest_m_s = max(self._travel_and_speed(at)[1] for at in (time_s, time_s + longest_s))
        acts = self._acts_during(time_s, time_s + longest_s)
        smooth_m = min(act.scene.smooth_m for act in acts)
        return longest_s if fastest_m_s * longest_s <= smooth_m else smooth_m / fastest_m_s

    def _acts_during(self, from_s: float, to_s: float) -> list[_Act]:
        acts: list[_Act] = []
        for act in reversed(self._acts):
            if act.start_s <= to_s or act is self._acts[0]:
                acts.insert(0, act)
                if act.start_s + CHANGE_S <= from_s:
                    break
        return acts

    def _travel_and_speed(self, time_s: float) -> tuple[float, float]:
        begun = (ramp for ramp in reversed(self._ramps) if ramp.start_s <= time_s)
        return next(begun, self._ramps[0]).travel_and_speed(time_s)

    def _motion(self, act: _Act, *times_s: float) -> Motion:
        rows = []
        for time_s in times_s:
            travel_m, speed_m_s = self._travel_and_speed(time_s)
            rows.append((time_s - act.start_s, max(travel_m - act.start_m, 0.0), speed_m_s))
        return Motion(*np.array(rows).T[:, :, None])
