"""The channel sample by sample, for grids on which one symbol disturbs the next."""
