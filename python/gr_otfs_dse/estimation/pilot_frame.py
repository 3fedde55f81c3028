"""The dictionary for the paper's pilot-only frame, whose impulse lies on each symbol's edge."""

from collections.abc import Sequence
from dataclasses import replace

from .._arrays import ComplexArray, energy_of
from .._native import detection as native_detection
from ..waveform.pilots import pilot_layout
from ..waveform.transforms import isfft
from .bases import symbol_polynomials
from .estimate import ChannelEstimate
from .off_grid import OffGridAtom, OffGridDictionary
from .omp import Fit
from .response import channel_response

_CORRECTIONS = 5  # empirical: each costs a fit, and shrinks the plain atoms' bias further


class PilotFrameDictionary(OffGridDictionary):
    """Off-grid atoms, corrected by the full channel model.

    The pulse's leading tail is seen a symbol later, with another Doppler phase, and the plain atoms
    leave that out. So the fit to the [N, columns] window y is repeated (defect correction):

        paths = plain fit to y - (exact(paths) - plain(paths))
    """

    def fit(self, observation: ComplexArray, atoms: Sequence[OffGridAtom]) -> Fit[OffGridAtom]:
        corrected = observation
        for _ in range(_CORRECTIONS):
            fit = super().fit(corrected, atoms)
            atoms = fit.atoms
            residual = observation - self._exact_response(atoms)
            if self.window.grid.prefix != "symbol" and len(residual) > 2:
                residual[[0, -1]] = 0  # their pulses are shared with the neighbouring frames
            corrected = corrected - fit.residual + residual
        return replace(fit, residual=residual, residual_energy=energy_of(residual))

    def _exact_response(self, atoms: Sequence[OffGridAtom]) -> ComplexArray:
        grid = self.window.grid
        channel = ChannelEstimate(self.paths(atoms), 0, self.squint, self.clock_offset(atoms))
        response = channel_response(channel, grid)
        pilot = isfft(pilot_layout(grid).pilot_frame())
        received = native_detection.apply_response(
            symbol_polynomials(grid, len(response)), response, pilot
        )
        return self.window.observe(received) * self.weights
