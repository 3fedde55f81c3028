"""When a block should let a radio's small packets gather, since a call on each costs too much."""

import math

_WAIT_LIMITS_S = 0.002, 0.005  # half a frame, within these, is what latency grows by at most
_SMALL_CHUNK_SHARE = 0.75  # of a frame
_FASTEST_RADIO = 1.5  # times real time, while it catches up; a faster source is a recording
_MOST_LEAD_S = 0.05
_BRIEF_WAIT_S = 0.0002  # for a recording's next chunk, which is already on its way


class Gathering:
    """A source that runs well ahead of the clock is not kept waiting."""

    def __init__(self, frame_s: float) -> None:
        self._wait_s = min(max(frame_s / 2, _WAIT_LIMITS_S[0]), _WAIT_LIMITS_S[1])
        self._small_s = _SMALL_CHUNK_SHARE * frame_s
        self._lead_s, self._last_s = 0.0, -math.inf

    def next_call_s(self, chunk_s: float, now_s: float) -> float:
        """When to be called again, after a call at `now_s` with `chunk_s` of signal."""
        lead_s = self._lead_s - _FASTEST_RADIO * (now_s - self._last_s) + chunk_s
        self._lead_s, self._last_s = min(max(lead_s, 0), _MOST_LEAD_S), now_s
        if chunk_s >= self._small_s:
            return now_s
        return now_s + (_BRIEF_WAIT_S if self._lead_s > self._wait_s else self._wait_s)
