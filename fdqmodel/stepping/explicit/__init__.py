"""Explicit steps under error control, for as long as they are cheaper than implicit ones."""
