"""What is installed where, and whether it works. Only the standard library is imported here."""
