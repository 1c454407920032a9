"""Compiled loops. Arrays in, arrays out; import each from its own module."""
