"""The user's choice of what to draw."""

from dataclasses import dataclass

from fdqviz.errors import ViewError

MODES = ("field", "nodes")


@dataclass(frozen=True)
class View:
    """Options for a picture.

    Attributes:
        field: The array to draw. The default is ``u``, or else the first one.
        mode: ``"field"`` for its values, or ``"nodes"`` for the node cloud.
    """

    field: str | None = None
    mode: str = "field"

    def __post_init__(self) -> None:
        if self.mode not in MODES:
            raise ViewError(f"There is no mode {self.mode!r}. Choose from: {', '.join(MODES)}.")
