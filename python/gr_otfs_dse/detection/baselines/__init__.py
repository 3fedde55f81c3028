"""The detectors that OTFS papers compare with."""
