"""Recordings of complex samples, read and written as streams."""
