"""XML read record by record, with line numbers. Entities are never expanded or fetched."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from typing import Any
from xml.parsers import expat

from gpsloop.formats.text.source import Source
from gpsloop.formats.vendors.builder import number
from gpsloop.model.errors import InputError

DEEPEST = 100
CHUNK = 1 << 20


class Element:
    """`tag` has no namespace prefix. `start` and `stop` are where its two tags begin, in UTF-8."""

    __slots__ = ("attributes", "children", "line", "start", "stop", "tag", "text")

    def __init__(self, tag: str, attributes: dict[str, str], line: int, start: int) -> None:
        self.tag, self.attributes, self.line, self.start = tag, attributes, line, start
        self.children: list[Element] = []
        self.text, self.stop = "", start

    def find(self, tag: str) -> Element | None:
        """The nearest descendant with this tag."""
        level = self.children
        while level:
            for element in level:
                if element.tag == tag:
                    return element
            level = [child for element in level for child in element.children]
        return None

    def all(self, tag: str) -> list[Element]:
        return [child for child in self.children if child.tag == tag]

    def get(self, name: str) -> str:
        """An attribute, or else the text of a descendant; empty if there is neither."""
        if name in self.attributes:
            return self.attributes[name].strip()
        element = self.find(name)
        return element.text.strip() if element else ""

    def numbers(self, names: str) -> list[float]:
        return [number(self.get(name), name) for name in names.split()]


def records(source: Source, tags: Collection[str]) -> Iterator[Element]:
    """The outermost elements with these tags, whole. Nothing else is kept in memory."""
    data = source.text.encode()
    lead = len(data) - len(data.lstrip())  # editors leave blank lines above the declaration
    lead_lines = data.count(b"\n", 0, lead)
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    open_elements: list[Element] = []
    finished: list[Element] = []
    depth = 0

    def refuse(message: str) -> InputError:
        return InputError.at(source.name, parser.CurrentLineNumber + lead_lines, message)

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > DEEPEST:
            raise refuse(f"the XML is nested more than {DEEPEST} deep. Export it again.")
        if ":" in tag:
            tag = tag.rpartition(":")[2]
        if open_elements or tag in tags:
            line = parser.CurrentLineNumber + lead_lines
            open_elements.append(Element(tag, attributes, line, parser.CurrentByteIndex + lead))

    def end(_: str) -> None:
        nonlocal depth
        depth -= 1
        if open_elements:
            element = open_elements.pop()
            element.stop = parser.CurrentByteIndex + lead
            (open_elements[-1].children if open_elements else finished).append(element)

    def text(content: str) -> None:
        if open_elements and not open_elements[-1].children:
            open_elements[-1].text += content

    def entity(*_: Any) -> None:
        raise refuse("the XML uses entities, which gpsloop never expands. Write their text out.")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = text
    parser.EntityDeclHandler = parser.SkippedEntityHandler = entity
    try:
        for at in range(lead, len(data), CHUNK):
            parser.Parse(data[at : at + CHUNK], at + CHUNK >= len(data))
            yield from finished
            finished.clear()
    except expat.ExpatError as problem:
        reason = expat.ErrorString(problem.code)
        raise refuse(f"the XML is damaged or cut short ({reason}). Export it again.") from None


class Editor:
    """Replaces the text of some elements, and keeps every other byte."""

    _OPENING = re.compile(rb"""<([^\s/>]+)(?:[^>"'/]|"[^"]*"|'[^']*')*(/?)>""")

    def __init__(self, source: Source) -> None:
        self._data = source.text.encode()
        self._changes: list[tuple[int, int, bytes]] = []

    def _opening(self, element: Element) -> re.Match[bytes]:
        opening = self._OPENING.match(self._data, element.start)
        assert opening, "the parser has accepted this tag"
        return opening

    def set_text(self, element: Element, text: str) -> None:
        content = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").encode()
        opening = self._opening(element)
        if opening[2]:
            self._changes.append(
                (opening.start(2), opening.end(), b">%b</%b>" % (content, opening[1]))
            )
        else:
            self._changes.append((opening.end(), element.stop, content))

    def insert_before(self, element: Element, markup: str) -> None:
        self._changes.append((element.start, element.start, markup.encode()))

    def __str__(self) -> str:
        pieces, copied = [], 0
        for start, stop, content in sorted(self._changes):
            pieces += [self._data[copied:start], content]
            copied = stop
        return b"".join([*pieces, self._data[copied:]]).decode()
