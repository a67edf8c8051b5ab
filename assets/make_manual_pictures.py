"""Make the pictures of the manual: python assets/make_manual_pictures.py [PAGE ...].

A page that shows `pictures/NAME.png` writes `NAME.png` in its own Python blocks. They are run in an
empty folder, and what they print is passed on, to be compared with the output that the page shows.
"""

import contextlib
import re
import sys
import tempfile
import time
import warnings
from pathlib import Path

from PIL import Image

from fdqmodel import FdqWarning

DOCS = Path(__file__).resolve().parents[1] / "docs"
LARGEST = (1100, 1100)  # pixels


def shown_pictures(page: Path) -> list[str]:
    names = re.findall(r"[(\"]pictures/([\w-]+\.png)", page.read_text(encoding="utf-8"))
    return list(dict.fromkeys(names))


def run_blocks(page: Path) -> None:
    names = {"__name__": "manual"}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        exec(compile(block, page.name, "exec"), names)


def save_small(source: Path, target: Path) -> None:
    with Image.open(source) as original:
        image = original.convert("RGB")
    image.thumbnail(LARGEST, Image.Resampling.LANCZOS)
    # Covering the colours, rather than the pixels, keeps thin curves and colour bars true.
    palette = image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE)
    target.parent.mkdir(exist_ok=True)
    palette.save(target, optimize=True)


def make_pictures(page: Path) -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        start = time.perf_counter()
        run_blocks(page)
        print(f"{page.name} ran in {time.perf_counter() - start:.1f} s")
        for name in shown_pictures(page):
            if not Path(name).exists():
                sys.exit(f"{page.name} shows pictures/{name}, but its code writes no {name}.")
            target = DOCS / "pictures" / name
            save_small(Path(name), target)
            print(f"Wrote docs/pictures/{name}, {target.stat().st_size // 1000} kB")


def main(names: list[str]) -> None:
    pages = [DOCS / f"{Path(name).stem}.md" for name in names]
    if missing := [page.name for page in pages if not page.exists()]:
        sys.exit(f"docs/ has no {', '.join(missing)}.")
    warnings.simplefilter("error", FdqWarning)
    warnings.filterwarnings("default", ".*OpenGL", FdqWarning)
    for page in pages or filter(shown_pictures, sorted(DOCS.glob("*.md"))):
        make_pictures(page)


if __name__ == "__main__":
    main(sys.argv[1:])
