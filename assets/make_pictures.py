"""Make the pictures of the README: python assets/make_pictures.py."""

import sys
from pathlib import Path

ASSETS = Path(__file__).parent
sys.path.append(str(ASSETS.parent / "examples"))


def first_model() -> None:
    from first_model import model, solve

    model.solve(**solve).plot(screenshot=ASSETS / "first_model.png")


if __name__ == "__main__":
    first_model()
