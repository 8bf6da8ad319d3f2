"""Workbooks from before Excel 2007, through xlrd.

It opens versions that calamine does not, and it shows the cells that hold an error.
"""

import io

import xlrd
from xlrd.sheet import Cell

from ..reading import Reading


def xls_sheets(data: bytes, reading: Reading) -> dict[str, list[list[object]]]:
    """The cells of the sheet that the user names, or else of every visible sheet."""
    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())

    def value(cell: Cell) -> object:
        match cell.ctype:
            case xlrd.XL_CELL_DATE if float(cell.value) >= 1:  # Less is a time of day.
                return xlrd.xldate_as_datetime(float(cell.value), book.datemode)
            case xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code[int(cell.value)]
            case xlrd.XL_CELL_BOOLEAN:
                return bool(cell.value)
        return cell.value

    if reading.hints.sheet is not None:
        sheets = [book.sheet_by_index(reading.pick("sheet", book.sheet_names()))]
    else:
        sheets = [sheet for sheet in book.sheets() if not sheet.visibility]
    return {sheet.name: [list(map(value, row)) for row in sheet.get_rows()] for sheet in sheets}
