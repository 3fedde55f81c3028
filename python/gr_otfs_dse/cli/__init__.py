"""The otfs-dse command: one file for each subcommand."""
