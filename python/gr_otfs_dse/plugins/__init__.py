"""A researcher's own functions: finding, naming, calling, fingerprinting and shipping them."""
