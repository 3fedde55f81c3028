"""From raw samples to a clean frame."""
