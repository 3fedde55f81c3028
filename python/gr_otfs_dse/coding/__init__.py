"""Error correction: the LDPC code, scrambling, and codewords on the cells of a frame."""
