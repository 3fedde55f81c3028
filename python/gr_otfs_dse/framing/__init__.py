"""The air format: preamble, header, packets, shaping, and files as packets."""
