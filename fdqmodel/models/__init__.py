"""Equations on domains, with their data."""
