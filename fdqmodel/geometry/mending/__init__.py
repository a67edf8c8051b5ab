"""Shapes as users bring them, made into valid domains. What is ambiguous is not guessed at."""
