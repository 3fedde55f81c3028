"""The frame: its grid, alphabets, transforms and pilots."""
