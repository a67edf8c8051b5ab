"""Shapes as users bring them, made valid. What is ambiguous is not guessed at."""
