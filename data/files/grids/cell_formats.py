"""What calamine does not tell of an xlsx sheet: percent formats, errors, empty formulas."""

import re
from collections.abc import Iterator
from pathlib import PurePosixPath
from xml.etree.ElementTree import Element, fromstring
from zipfile import ZipFile

import numpy as np

from ..cells.numbers import NOT_CALCULATED

BUILT_IN_PERCENT = {"9", "10"}  # 0% and 0.00%
LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')  # A % in these is shown, but scales nothing.
CELL = re.compile(rb'<(?:\w+:)?c\s(?=[^<>]*?\br="([A-Z]+)(\d+)")[^<>]*?\bs="(\d+)"')
ANY_ERROR_OR_FORMULA = re.compile(rb't="e"|<(?:\w+:)?f[\s>/]')
CELL_AND_CONTENT = re.compile(rb"<(?:\w+:)?c\s([^<>]*)(?<!/)>((?:<(?!/?(?:\w+:)?c[\s>])|[^<]++)*+)")
ADDRESS, VALUE = re.compile(rb'\br="([A-Z]+)(\d+)"'), re.compile(rb"<(?:\w+:)?v>([^<]+)")


def error_cells(archive: ZipFile, sheet: str) -> Iterator[tuple[int, int, str]]:
    """The row and column from 0, and the text, of each error and each uncalculated formula."""
    xml = _sheet_xml(archive, sheet)
    if not ANY_ERROR_OR_FORMULA.search(xml):
        return
    for attributes, content in map(re.Match.groups, CELL_AND_CONTENT.finditer(xml)):
        if not ANY_ERROR_OR_FORMULA.search(attributes + content):
            continue
        address, value = ADDRESS.search(attributes), VALUE.search(content)
        has_result = value or re.search(rb't="(str|inlineStr)"', attributes)  # "" is a result.
        if address and (b't="e"' in attributes or not has_result):
            text = value[1].decode() if value else NOT_CALCULATED
            yield int(address[2]) - 1, column_number(address[1]) - 1, text


def percent_cells(archive: ZipFile, sheet: str, shape: tuple[int, ...]) -> np.ndarray | None:
    """(rows, columns) flags, or None if the workbook has no such format."""
    styles = _percent_styles(archive)
    if not styles:
        return None
    shown = np.zeros(shape, bool)
    for letters, digits, style in map(re.Match.groups, CELL.finditer(_sheet_xml(archive, sheet))):
        if int(style) in styles:
            row, column = int(digits), column_number(letters)
            shown[row - 1 : row, column - 1 : column] = True  # A blank cell may lie outside.
    return shown


def column_number(letters: bytes) -> int:
    """1 for A, and 27 for AA."""
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))


def _percent_styles(archive: ZipFile) -> set[int]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = fromstring(archive.read("xl/styles.xml"))
    formats = BUILT_IN_PERCENT | {
        each.get("numFmtId")
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
        if "%" in LITERAL.sub("", each.get("formatCode", ""))
    }
    cells = styles.iterfind("{*}cellXfs/{*}xf")
    return {number for number, style in enumerate(cells) if style.get("numFmtId") in formats}


def _sheet_xml(archive: ZipFile, name: str) -> bytes:
    sheet = _with(archive, "xl/workbook.xml", "name", name)
    link = next(value for attribute, value in sheet.items() if attribute.endswith("}id"))
    target = _with(archive, "xl/_rels/workbook.xml.rels", "Id", link).attrib["Target"]
    return archive.read(str(PurePosixPath("/xl", target)).lstrip("/"))


def _with(archive: ZipFile, part: str, attribute: str, value: str) -> Element:
    elements = fromstring(archive.read(part)).iter()
    return next(element for element in elements if element.get(attribute) == value)
