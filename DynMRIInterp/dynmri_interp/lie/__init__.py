"""Lie-group mathematics on 4×4 matrices."""
