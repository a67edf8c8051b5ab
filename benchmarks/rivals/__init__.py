"""The problems, contenders and report of the work-precision benchmark."""
