"""Equalizers, the iterative detector and soft demapping."""
