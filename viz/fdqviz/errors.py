"""What the viewer refuses, and what it doubts."""


class ViewError(Exception):
    """The picture cannot be drawn; the message names the cause and the mend."""


class ViewWarning(UserWarning):
    """The picture was drawn, though not as well as it could be."""
