"""OTFS modulation that is aware of the Doppler squint effect."""
