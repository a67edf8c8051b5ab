"""Scattered nodes for RBFDQ, and the cells between them."""
