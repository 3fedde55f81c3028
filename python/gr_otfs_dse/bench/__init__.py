"""Speed measurements for `otfs-dse bench`."""
