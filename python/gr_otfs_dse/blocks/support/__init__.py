"""What the blocks are built on."""
