"""Name a format that is not read as what it is."""

import re

from .._errors import InputError

_SAVE, _UNPACK = "save it as .csv or .parquet", "unpack it first"
_BINARY = [
    (rb"\xd0\xcf\x11\xe0", "an old .xls or an encrypted workbook", "save it as .xlsx or .csv"),
    (rb"\x89HDF\r\n", "an HDF5 file", _SAVE),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", _SAVE),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _SAVE),
    (rb"SQLite format 3\0", "an SQLite database", "export a table as .csv"),
    (rb"\x80[\x02-\x05]", "a Python pickle", _SAVE),
    (rb"RD[XA][23]\n|X\n\0\0\0", "an R data file", "save it with write.csv"),
    (rb"\$FL[23]@", "an SPSS file", _SAVE),
    (rb"<stata_dta>", "a Stata file", _SAVE),
    (rb"\0{12}\xc2\xea\x81\x60", "a SAS file", _SAVE),
    (rb"Obj\x01", "an Avro file", _SAVE),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"(?s).{257}ustar[\0 ]", "a tar archive", _UNPACK),
    (rb"%PDF-", "a PDF document", "copy its table into a .csv file"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a picture", "give a table"),
]
_TEXT = [
    (r"\s*(\{\s*\"|\[\s*[\[{\"]|\[\s*-?\d[\d.eE+-]*\s*,(?![^\]]*\][^\r\n]*\w))", "JSON", _SAVE),
    (r"(?i)\s*<(!doctype html|html)", "a web page", "download the file that it links to"),
    (r"\s*<\?xml", "XML", _SAVE),
    (r"%%MatrixMarket", "a Matrix Market file", _SAVE),
    (r"version https://git-lfs", "a Git LFS pointer", "fetch the file with git lfs pull"),
    (r"\s*[+-]?[\d.]+( +\d+:[\d.eE+-]+){2,} *\r?\n", "in the sparse LIBSVM format", _SAVE),
]


def refuse_foreign(head: bytes | str, source: str) -> None:
    """`head` is the start of a file, or of its text."""
    for pattern, kind, remedy in _BINARY if isinstance(head, bytes) else _TEXT:
        if re.match(pattern, head):  # type: ignore[arg-type]
            raise InputError(f"{source} is {kind}, which is not read; {remedy}")
