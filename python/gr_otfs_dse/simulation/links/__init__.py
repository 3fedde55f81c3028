"""One frame of a sweep, in each model."""
