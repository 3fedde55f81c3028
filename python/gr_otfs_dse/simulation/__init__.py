"""Monte Carlo sweeps, and the paper's figures."""

from .results import save_results
from .sweeps import sweep

__all__ = ["save_results", "sweep"]
