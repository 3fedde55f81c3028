"""The packet modem: coding, framing, synchronisation, transmitter and receiver."""
