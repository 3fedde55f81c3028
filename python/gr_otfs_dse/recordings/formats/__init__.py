"""The containers and sample types of recordings."""
