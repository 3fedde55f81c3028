"""The otfs-dse command."""
