"""The interactive VTK window."""
