"""XML as a stream of its items, within limits, and without anything from outside the file."""

from collections.abc import Callable, Iterator
from typing import Any
from xml.etree.ElementTree import Element, ParseError, XMLPullParser
from xml.parsers import expat

from isophon.errors import InputError
from isophon.io.spatial.archive import Member
from isophon.io.spatial.vector_layer import check_bytes

MAX_XML_BYTES = 2_000_000_000
MAX_DEPTH = 100
MAX_ITEM_BYTES, MAX_ITEM_ELEMENTS = 100_000_000, 2_000_000
"""An item is in memory as a whole."""

_CHUNK_BYTES = 2**16
_MAX_PROLOG_BYTES = 1_000_000


def name_of(element: Element) -> str:
    """Without its namespace, which changes with each version of a standard."""
    return element.tag.rpartition("}")[2]


def attribute_of(element: Element, name: str) -> str | None:
    return next((text for key, text in element.items() if key.rpartition("}")[2] == name), None)


def text_of(element: Element | None) -> str:
    return "" if element is None else (element.text or "").strip()


def xml_items(
    member: Member, is_item: Callable[[str, str], bool]
) -> Iterator[tuple[Element, list[Element]]]:
    """Each whole element that `is_item` picks by its parent's name and its own; and its ancestors.

    All else is dropped as it is read, so the ancestors have their attributes only.
    """
    place = member.place
    check_bytes(member.size_bytes, MAX_XML_BYTES, "XML", place)
    ancestors: list[Element] = []
    item: Any = None
    depth = elements = start_byte = 0
    for events, read_bytes in _events(member):
        for event, element in events:
            if event == "start":
                depth, elements = depth + 1, elements + 1
                if depth > MAX_DEPTH:
                    raise InputError(
                        f"{place} is nested deeper than the limit of {MAX_DEPTH} levels; "
                        "export it again"
                    )
                if item is None:
                    if ancestors and is_item(name_of(ancestors[-1]), name_of(element)):
                        item = element
                    else:
                        ancestors.append(element)
                continue
            depth -= 1
            if element is item:
                yield element, ancestors
                item = None
            elif item is None:
                ancestors.pop()
            if item is None and ancestors:
                del ancestors[-1][0]
                elements, start_byte = 0, read_bytes
        if elements > MAX_ITEM_ELEMENTS or read_bytes - start_byte > MAX_ITEM_BYTES:
            raise InputError(
                f"{place} has a feature past the limit of {MAX_ITEM_BYTES // 10**6} MB or "
                f"{MAX_ITEM_ELEMENTS:,} elements; simplify or subdivide it"
            )


def _events(member: Member) -> Iterator[tuple[Any, int]]:
    """The parser's events for each chunk, and the bytes read so far."""
    parser: Any = XMLPullParser(("start", "end"))
    prolog, read_bytes, token_bytes = _Prolog(member.place), 0, 0
    with member.open() as stream:
        while True:
            # Expat scans an unfinished token again with each chunk, so the chunks grow with it.
            chunk = stream.read(max(_CHUNK_BYTES, token_bytes // 2))
            is_first, read_bytes = not read_bytes, read_bytes + len(chunk)
            if is_first and chunk.lstrip().startswith(b"<?xml"):
                chunk = chunk.lstrip()  # which scripts that write KML leave, and XML forbids
            check_bytes(read_bytes, MAX_XML_BYTES, "XML", member.place)
            try:
                prolog.check(chunk)
                parser.feed(chunk) if chunk else parser.close()
                events = list(parser.read_events())
            except InputError:
                raise
            except (ParseError, expat.ExpatError, ValueError, LookupError) as error:
                raise InputError(
                    f"{member.place} is cut short or is no valid XML ({str(error)[:100]}); "
                    "download or export it again"
                ) from None
            token_bytes = 0 if events else token_bytes + len(chunk)
            yield events, read_bytes
            if not chunk:
                return


class _Prolog:
    """Refuses a DTD before the parser proper sees it: it can name files, and blow up entities."""

    def __init__(self, place: str) -> None:
        self._place, self._is_over, self._bytes = place, False, 0
        self._parser = expat.ParserCreate()
        self._parser.StartDoctypeDeclHandler = self._start_doctype
        self._parser.StartElementHandler = self._start_element

    def check(self, chunk: bytes) -> None:
        if self._is_over:
            return
        if self._bytes > _MAX_PROLOG_BYTES:
            raise ValueError("no element starts within the limit of 1 MB")
        self._bytes += len(chunk)
        self._parser.Parse(chunk, not chunk)

    def _start_doctype(self, name: str, system: str | None, public: Any, has_subset: int) -> None:
        if system or public or has_subset:
            raise InputError(
                f"{self._place} has a DOCTYPE, whose entities are not read; delete that "
                "declaration, or export the file again"
            )

    def _start_element(self, *_: Any) -> None:
        self._is_over, self._parser.StartElementHandler = True, None
