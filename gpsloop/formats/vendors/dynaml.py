"""DynAdjust's DynaML: measurements of types G, X and L, and station positions."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gpsloop.formats.sourced import SourcedNetwork
from gpsloop.formats.text.cells import number_like
from gpsloop.formats.text.correction_notes import (
    FITTED,
    NOTE_PREFIX,
    correction_note,
    observed_columns,
)
from gpsloop.formats.text.source import Source
from gpsloop.formats.vendors import dynadjust, markup
from gpsloop.formats.vendors.builder import BadRecord, Builder
from gpsloop.formats.vendors.markup import Element
from gpsloop.model.edits import Edit
from gpsloop.model.network import XYZ, Network

cautions = dynadjust.cautions

_VECTOR_TYPES = ("G", "X")
_SCALE_TAGS = ("Vscale", "Pscale", "Lscale", "Hscale")
_Vector = tuple[Element, Element, Element]  # First, Second, and GPSBaseline or Value


def read(source: Source) -> Network:
    """The vectors, the levelling and the station positions of a DynaML file."""
    builder = Builder(source)
    comments = _correction_comments(source)
    for record in markup.records(source, {"DnaMeasurement", "DnaStation"}):
        kind = record.get("Type").upper()
        if record.tag == "DnaStation":
            _locate(builder, record)
        elif kind in _VECTOR_TYPES:
            with builder.record(record.line):
                _add_vectors(builder, record, comments)
        elif kind == "L":
            with builder.record(record.line):
                _add_section(builder, record, comments)
        else:
            dynadjust.skip(builder, record.line, kind)
    return builder.network()


def _correction_comments(source: Source) -> dict[int, str]:
    """The comments of earlier corrections, by where the element that follows them begins."""
    if NOTE_PREFIX not in source.text:
        return {}
    matches = re.finditer(rf"(?:<!-- {NOTE_PREFIX} [^>]*-->)+".encode(), source.text.encode())
    return {match.end(): match[0].decode() for match in matches}


def _locate(builder: Builder, station: Element) -> None:
    dynadjust.locate(
        builder,
        station.line,
        name=station.get("Name"),
        constraints=station.get("Constraints"),
        kind=station.get("Type"),
        coordinates=[station.get(tag) for tag in ("XAxis", "YAxis", "Height")],
        zone=station.get("HemisphereZone"),
    )


def _vectors(measurement: Element) -> list[_Vector]:
    """The from, to and values of each vector. In a cluster they are siblings, repeated."""
    firsts = measurement.all("First")
    seconds = measurement.all("Second")
    baselines = measurement.all("GPSBaseline")
    total = measurement.get("Total") if measurement.get("Type").upper() == "X" else "1"
    is_complete = len(firsts) == len(seconds) == len(baselines)
    if not is_complete or total not in ("", str(len(firsts))):
        raise BadRecord(f"each of its {total} vectors needs First, Second and GPSBaseline.")
    return list(zip(firsts, seconds, baselines, strict=True))


def _is_enabled(builder: Builder, measurement: Element) -> bool:
    ignore = "".join(flag.text for flag in measurement.all("Ignore"))
    if ignore.isspace():
        builder.note(
            "an Ignore element with only a blank in it disables its measurement, as in DynAdjust."
        )
    return not ignore


def _section(measurement: Element) -> _Vector:
    """The from, to and value of a levelled section."""
    found = [measurement.all(tag) for tag in ("First", "Second", "Value")]
    if any(len(elements) != 1 for elements in found):
        raise BadRecord("a height difference needs one First, one Second and one Value.")
    return found[0][0], found[1][0], found[2][0]


def _add_section(builder: Builder, measurement: Element, comments: dict[int, str]) -> None:
    first, second, value = _section(measurement)
    comment = comments.get(value.start, "")
    builder.add_section(
        first.line,
        start=first.text,
        end=second.text,
        rise=measurement.numbers("Value")[0],
        variance=dynadjust.variance(measurement.get("StdDev")),
        enabled=_is_enabled(builder, measurement),
        fitted=FITTED in comment,
        observed=observed_columns(comment, XYZ[:1]),
    )


def _add_vectors(builder: Builder, measurement: Element, comments: dict[int, str]) -> None:
    texts = {child.tag: child.text.strip() for child in measurement.children}
    scale, factors = dynadjust.scales(*[texts.get(tag, "") for tag in _SCALE_TAGS])
    is_cluster = texts.get("Type", "").upper() == "X"
    session = f"{Path(builder.source.name).name}:{measurement.line}" if is_cluster else ""
    is_enabled = _is_enabled(builder, measurement)
    vectors = _vectors(measurement)
    for order, (first, second, baseline) in enumerate(vectors, 1):
        with builder.record(first.line):
            terms = baseline.numbers("SigmaXX SigmaXY SigmaXZ SigmaYY SigmaYZ SigmaZZ")
            comment = comments.get(baseline.start, "")
            index = builder.add(
                first.line,
                start=first.text,
                end=second.text,
                vector=baseline.numbers("X Y Z"),
                covariance=[scale * term for term in terms],
                session=session,
                enabled=is_enabled,
                fitted=FITTED in comment,
                factors=factors,
                frame=texts.get("ReferenceFrame", ""),
                epoch=texts.get("Epoch", ""),
                observed=observed_columns(comment, XYZ),
            )
            _correlate(builder, index, baseline, scale, later_vectors=len(vectors) - order)


def _correlate(
    builder: Builder, index: int, baseline: Element, scale: float, later_vectors: int
) -> None:
    """Set a vector's covariance with each later vector of its cluster, if the file has them."""
    elements = baseline.all("GPSCovariance")
    if len(elements) not in (0, later_vectors):
        raise BadRecord(
            f"the vector has {len(elements)} GPSCovariance blocks, and needs {later_vectors}."
        )
    for step, element in enumerate(elements, 1):
        terms = element.numbers("m11 m12 m13 m21 m22 m23 m31 m32 m33")
        builder.correlate(index, index + step, scale * np.reshape(terms, (3, 3)))


def rewrite(source: Source, network: SourcedNetwork) -> str:
    """The file's text with the network's edits made, and a comment before each."""
    editor = markup.Editor(source)
    edits = {edit.index: edit for edit in network.edits}
    for index, (measurement, vector) in enumerate(_every_arc(source)):
        if index not in edits:
            continue
        edit = edits[index]
        if not edit.new.enabled:
            if len(measurement.all("GPSBaseline")) > 1:
                raise dynadjust.cannot_remove(source, vector[0].line)
            _ignore(editor, measurement)
        _put_vector(editor, vector, edit)
    return str(editor)


def _every_arc(source: Source) -> Iterator[tuple[Element, _Vector]]:
    """Each vector and then each section, with its measurement, in the order of the arcs."""
    sections = []
    for measurement in markup.records(source, {"DnaMeasurement"}):
        if measurement.get("Type").upper() in _VECTOR_TYPES:
            for vector in _vectors(measurement):
                yield measurement, vector
        elif measurement.get("Type").upper() == "L":
            sections.append((measurement, _section(measurement)))
    yield from sections


def _ignore(editor: markup.Editor, measurement: Element) -> None:
    """Set the measurement's Ignore flag, which is added after Type and Source if it has none."""
    flag = measurement.find("Ignore")
    if flag:
        editor.set_text(flag, "*")
        return
    follower = next(child for child in measurement.children if child.tag not in ("Type", "Source"))
    editor.insert_before(follower, "<Ignore>*</Ignore>")


def _put_vector(editor: markup.Editor, vector: _Vector, edit: Edit) -> None:
    """Write the names and the components that changed, and the correction's comment."""
    first, second, baseline = vector
    comment = re.sub(r"-(?=-)|>", "_", correction_note(edit))  # a comment may not contain --
    editor.insert_before(baseline, f"<!-- {comment} -->")
    for element, name in ((first, edit.new.start), (second, edit.new.end)):
        if name != element.text.strip():
            editor.set_text(element, name)
    components = [baseline] if baseline.tag == "Value" else map(baseline.find, "XYZ")
    for component, old, new in zip(components, edit.old.vector, edit.new.vector, strict=True):
        if component and new != old:
            editor.set_text(component, number_like(new, component.text))
