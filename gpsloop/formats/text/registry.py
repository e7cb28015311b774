"""The table of input formats. Each module has `read`, and `rewrite` if it can write back."""

from __future__ import annotations

import re
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType


@dataclass(frozen=True)
class Format:
    """An input format: what it is called, how it is recognised, and where its code is."""

    name: str
    title: str
    module_name: str
    signature: str  # a pattern that matches from the start of a line in the head of such a file

    @property
    def module(self) -> ModuleType:
        """The module that reads the format, imported on first use."""
        return import_module(f"gpsloop.formats.{self.module_name}")


_TOP = r"(?<=\A\n)"  # the start of the first line


def _xml(root: str) -> str:
    """The signature of an XML document with this root element."""
    return rf"{_TOP}\s*<(?s:.*?)(?<=<)(?:[\w.-]+:)?(?:{root})[\s>/]"


# The first that matches wins, and a plain table is what is left.
FORMATS = {
    entry.name: entry
    for entry in [
        Format("dynaml", "DynaML", "vendors.dynaml", _xml("DnaXmlFormat")),
        Format("gvx", "GVX", "vendors.gvx", _xml("GVX")),
        Format("gama", "GNU Gama", "vendors.gama", _xml("gama-local|gama-xml|gnu-gama-data")),
        Format("jobxml", "Trimble JobXML", "vendors.jobxml", _xml("JOBFile")),
        Format("tdef", "Trimble TDEF", "vendors.tdef", r"\[(?:General|GPS)\][ \t]*$"),
        Format(
            "json",
            "JSON",
            "tables.json_network",
            _TOP + r"(?:\s*(?://|```).*\n)?\s*(?:\{|\[\s*(?:[\[\]{]|\Z))",
        ),
        Format(
            "dna",
            "DynAdjust DNA",
            "vendors.dna",
            _TOP + r"\s*!#=DNA|[GX][ *]\S.*\n(?:[ *]{32}.*\d.*\n){2}",
        ),
        Format("leica", "Leica SKI ASCII", "vendors.leica", r"@(?:%Unit|%Coordinate type|\+)"),
        Format(
            "rtklib",
            "RTKLIB",
            "vendors.rtklib",
            r"% *(?:program +:|ref pos +:|\(?(?:GPST|UTC|JST)\b)",
        ),
        Format("gsi", "Leica GSI", "vendors.gsi", r"[ \t]*\*?[14]1[\d.]{4}[+-][^\s,;]{8}"),
        Format("rw5", "Carlson RW5", "vendors.rw5", r"JB,NM|(?:--)?G1,BP"),
        Format(
            "starnet",
            "STAR*NET",
            "vendors.starnet",
            r"[ \t]*(?i:\.GPS\b|G0 +'|G1[ \t].*\n\s*G2[ \t]|G1 +\S*\w-\w|"
            r"\.INC(?:LUDE)?[ \t]+\S|L[ \t]+[^\s,]*\w-\w[^\s,]*[ \t]+[-+.\d]+[ \t]+[.\d]+(?!\S))",
        ),
        Format(
            "gfile",
            "NGS G-file",
            "vendors.gfile",
            r"[CF][ \d]{8}[ \d.+-]{47}|[ \d]{6}\*(?:10|80)\*",
        ),
        Format(
            "emlid",
            "Emlid Flow CSV",
            "vendors.emlid",
            r'(?=.*Base ).*[,;\t]"?Base (?:longitude|ellipsoidal height)\b',
        ),
        Format("xlsx", "an Excel workbook", "tables.workbook", r"(?!)"),  # told by its bytes
        Format("csv", "a table", "tables.delimited", ""),
    ]
}
# These are recognised only so that the refusal can name them.
_UNREAD = [Format("dini", "DiNi M5", "vendors.dini", r"For[ _]M5\|Adr")]
HEAD = 200_000  # characters that are searched


def detect(text: str) -> Format:
    """The first format whose signature is found in the head of a text."""
    # A line feed is found ten times as fast as a `^`.
    head = "\n" + text[:HEAD].replace("\r\n", "\n").replace("\r", "\n")
    entries = [*_UNREAD, *FORMATS.values()]
    return next(entry for entry in entries if re.search(f"(?m)\n(?:{entry.signature})", head))
