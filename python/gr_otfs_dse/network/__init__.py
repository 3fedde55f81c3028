"""A two-way link over the modem. The link layer, from `link` down, has no I/O and no clock."""
