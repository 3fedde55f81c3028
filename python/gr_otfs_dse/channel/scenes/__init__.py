"""Channel models as rays that move: what the emulator asks for, and the profiles behind it."""
