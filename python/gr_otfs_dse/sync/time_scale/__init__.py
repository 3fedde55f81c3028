"""Synchronisation for sound, where motion compresses a frame by up to 1%, and unevenly."""
