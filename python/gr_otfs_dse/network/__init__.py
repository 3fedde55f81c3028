"""A two-way link over the modem. Only `tun` and `udp` touch the system; nothing reads a clock."""
