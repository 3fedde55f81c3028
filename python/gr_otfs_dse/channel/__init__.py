"""Propagation: paths, closed forms, the emulator and its profiles."""
