"""Mathematical symbols on a terminal whose encoding lacks them."""

from __future__ import annotations

import codecs
import sys
import unicodedata

SPELT = "fdqmodel.spelt"  # the name of an error handler for encoders
_WORDS = {"−": "-", "∂": "d", "∇": "nabla ", "·": "*", "×": "x", "Δ": "Laplacian", "ᶜ": "C"}
_WORDS |= {"≤": "<=", "≥": ">=", "±": "+-", "…": "...", "₀": "0"}


def printable(text: str) -> str:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELT).decode(encoding)


def _spelling(symbol: str) -> str:
    name, plain = unicodedata.name(symbol, ""), unicodedata.normalize("NFKC", symbol)
    if symbol in _WORDS:
        return _WORDS[symbol]
    if name.startswith("GREEK"):
        return name.split()[-1].lower().replace("lamda", "lambda")
    if plain.isascii():
        return "^" * ("SUPERSCRIPT" in name) + "_" * ("SUBSCRIPT" in name) + plain
    return symbol.encode("ascii", "backslashreplace").decode()


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelling, error.object[error.start : error.end])), error.end


codecs.register_error(SPELT, _spell)
