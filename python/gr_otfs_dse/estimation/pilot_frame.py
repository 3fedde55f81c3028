"""The dictionary for a pilot on each symbol's edge, as the paper's is, or in a partial guard."""

from collections.abc import Sequence
from dataclasses import replace

from .._arrays import ComplexArray, energy_of
from .._native import detection as native_detection
from ..waveform.pilots import pilot_layout
from ..waveform.transforms import heisenberg, isfft, wigner
from .bases import symbol_polynomials
from .delay_line import DelayLine
from .estimate import ChannelEstimate
from .off_grid import OffGridAtom, OffGridDictionary
from .omp import Fit
from .response import channel_response

_CORRECTIONS = 5  # empirical: each costs a fit, and shrinks the plain atoms' bias further
_MAX_FILTERED_SAMPLES = 1 << 15  # in longer frames the model by symbols is far quicker


class PilotFrameDictionary(OffGridDictionary):
    """Off-grid atoms, corrected by the full channel model.

    The pulse's leading tail is seen a symbol later, with another Doppler phase, and the plain atoms
    leave that out. So the fit to the [N, columns] window y is repeated (defect correction):

        paths = plain fit to y - (exact(paths) - plain(paths))
    """

    def fit(self, observation: ComplexArray, atoms: Sequence[OffGridAtom]) -> Fit[OffGridAtom]:
        corrected, grid = observation, self.window.grid
        for _ in range(_CORRECTIONS):
            fit = super().fit(corrected, atoms)
            atoms = fit.atoms
            residual = observation - self._exact_response(atoms)
            if grid.pilot == "frame" and grid.prefix != "symbol" and len(residual) > 2:
                residual[[0, -1]] = 0  # their pulses are shared with the neighbouring frames
            corrected = corrected - fit.residual + residual
        return replace(fit, residual=residual, residual_energy=energy_of(residual))

    def _exact_response(self, atoms: Sequence[OffGridAtom]) -> ComplexArray:
        grid = self.window.grid
        channel = ChannelEstimate(self.paths(atoms), 0, self.squint, self.clock_offset(atoms))
        pilot = isfft(pilot_layout(grid).pilot_frame())
        if self.window.is_moved or grid.frame_len <= _MAX_FILTERED_SAMPLES:
            received = wigner(DelayLine(channel, grid).apply(heisenberg(pilot, grid)), grid)
        else:
            response = channel_response(channel, grid)
            polynomials = symbol_polynomials(grid, len(response))
            received = native_detection.apply_response(polynomials, response, pilot)
        return self.window.observe(received) * self.weights
