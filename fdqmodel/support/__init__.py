"""Arrays, argument checks, atomic writes, the machine and progress bars."""
