"""The ZIP archive of XML documents that a 3MF is."""

import io
import posixpath
import zipfile
from collections.abc import Callable
from urllib.parse import unquote
from xml.parsers import expat

from fdqmodel.geometry.limits import check_limit

Attributes = dict[str, str]
_DEEPEST_NESTING = 100


def member_name(reference: str) -> str:
    """One spelling for all that the format takes as the same: any case, escaped or not."""
    return posixpath.normpath("/" + unquote(reference).replace("\\", "/").lstrip("/")).lower()


class Package:
    def __init__(self, content: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        members = self._archive.infolist()
        check_limit(sum(member.file_size for member in members), "bytes")
        self._members = {member_name(member.filename): member for member in members}
        if len(self._members) < len({member.filename for member in members}):
            raise ValueError("two of its members have names that differ only in spelling")

    def __contains__(self, name: str) -> bool:
        return member_name(name) in self._members

    def parse(
        self,
        name: str,
        visit: Callable[[list[str], Attributes], None],
        read_text: Callable[[list[str], str], None] | None = None,
        *,
        namespaces: dict[str, str] | None = None,
    ) -> None:
        """Visit each element with the tags from the root down to it.

        If `namespaces` is given, it receives the root's prefixes, and a name in a namespace comes
        as "namespace name".
        """
        member = self._members[member_name(name)]
        # Other methods unpack without a bound on their output.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("it is compressed by a method that the format forbids")
        tags: list[str] = []

        def enter(tag: str, attributes: Attributes) -> None:
            tags.append(tag)
            if len(tags) > _DEEPEST_NESTING:
                raise ValueError("its elements are nested too deeply")
            visit(tags, attributes)

        def declare(prefix: str | None, namespace: str | None) -> None:
            if namespaces is not None and not tags:
                namespaces[prefix or ""] = namespace or ""

        def refuse_doctype(*_: object) -> None:
            raise ValueError("it has a DOCTYPE, which the format forbids")

        parser = expat.ParserCreate(namespace_separator=None if namespaces is None else " ")
        parser.buffer_text = True
        parser.StartElementHandler = enter
        parser.EndElementHandler = lambda _: tags.pop()
        parser.StartNamespaceDeclHandler = declare
        parser.StartDoctypeDeclHandler = refuse_doctype
        if read_text:
            parser.CharacterDataHandler = lambda text: read_text(tags, text)
        with self._archive.open(member) as stream:
            while chunk := stream.read(1 << 20):
                parser.Parse(chunk)
        parser.Parse(b"", True)
