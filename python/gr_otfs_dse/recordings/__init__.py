"""Recordings of radio signals and of sound, read and written as streams.

sigmf, soundfile and soxr are imported where they are used: a CMake install may lack them.
"""
