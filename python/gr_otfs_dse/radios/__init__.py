"""Radios as GNU Radio blocks. GNU Radio is imported only when one is opened or run."""
