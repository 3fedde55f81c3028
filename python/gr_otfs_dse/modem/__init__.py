"""The packet modem: transmitter, receiver, their reports and the diagnosis."""
