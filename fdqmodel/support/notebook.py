"""Telling a notebook, and tables for it."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from html import escape


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def html_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], notes: Iterable[str] = ()
) -> str:
    def line(cells: Sequence[object], tag: str) -> str:
        parts = (f'<{tag} style="text-align: left">{escape(str(cell))}</{tag}>' for cell in cells)
        return f"<tr>{''.join(parts)}</tr>" if cells else ""

    body = line(header, "th") + "".join(line(row, "td") for row in rows)
    return f"<table>{body}</table>" + "".join(f"<p>{escape(note)}</p>" for note in notes)
