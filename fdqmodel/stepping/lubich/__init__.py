"""Lubich's equal steps, with the guards and repairs that steps of a given length need."""
