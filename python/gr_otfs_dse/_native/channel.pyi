from .._arrays import ComplexArray, RealArray

MIN_SEGMENT_LEN: int
MAX_SEGMENT_LEN: int

class Segment:
    def __init__(
        self,
        gain: ComplexArray,
        phase_cycles: RealArray,
        doppler_cycles_per_sample: RealArray,
        delay_samples: RealArray,
        noise_key: int,
        noise_rms: tuple[float, float],
        start: int,
        length: int,
        delay_per_cycle: float = 0.0,
    ) -> None: ...
    @property
    def min_lag(self) -> int: ...
    @property
    def max_lag(self) -> int: ...
    def render(
        self, samples: ComplexArray, input_start: int, first: int, output: ComplexArray
    ) -> None: ...
