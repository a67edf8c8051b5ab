"""Radau steps whose lengths are chosen by error control."""
