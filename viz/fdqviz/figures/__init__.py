"""Scenes as matplotlib figures and image files. VTK renders the solids in them."""
