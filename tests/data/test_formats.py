"""One table in each format of file, and what a damaged or oversized one gives."""

import gzip
import io
import json
import random
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata

import bayes_epi as be
from bayes_epi.data import limits

DATES = ["2021-03-13", "2021-03-14", "2021-03-15"]
FRAME = pd.DataFrame({"date": DATES * 2, "location": ["01"] * 3 + ["02"] * 3, "new_cases": [5, 9, 3, 1, 1, 1]})
TYPED = FRAME.assign(date=pd.to_datetime(FRAME["date"]))
RECORDS = FRAME.to_dict("records")


def stata(frame, version):
    frame.to_stata(file := io.BytesIO(), convert_dates={"date": "td"}, write_index=False, version=version)
    return file.getvalue()


def r_file(value, kind="rds"):
    """Written by rdata, with each column of floats as R's dates: days since 1970, of the class Date."""

    class Converter(rdata.conversion.to_r.ConverterFromPythonToR):
        def convert_to_r_object(self, data):
            converted = super().convert_to_r_object(data)
            if isinstance(data, np.ndarray) and data.dtype == float:
                converted.attributes = self.convert_to_r_attributes({"class": "Date"})
                converted.info.attributes = converted.info.object = True
            return converted

    converted = Converter().convert_to_r_data(value, file_type=kind)
    return rdata.unparser.unparse_data(converted, file_type=kind)


def ods(rows, repeats=1):
    def cell(value):
        if str(value).startswith("="):
            return f'<table:table-cell table:formula="of:{value}"/>'
        kind = f'"float" office:value="{value}"' if isinstance(value, int) else '"string"'
        return f"<table:table-cell office:value-type={kind}><text:p>{value}</text:p></table:table-cell>"

    spaces = " ".join(f'xmlns:{s}="urn:oasis:names:tc:opendocument:xmlns:{s}:1.0"' for s in ("office", "table", "text"))
    row = f'<table:table-row table:number-rows-repeated="{repeats}">{{}}</table:table-row>'
    body = "".join(row.format("".join(map(cell, each))) for each in rows)
    sheet = f'<office:spreadsheet><table:table table:name="A">{body}</table:table></office:spreadsheet>'
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:document-content {spaces}>{sheet}</office:document-content>")
    return file.getvalue()


def xlsx(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


ROWS = [list(FRAME), *(list(record.values()) for record in RECORDS)]
FOR_R = FRAME.assign(date=[18699.0, 18700.0, 18701.0] * 2).astype({"location": "category"})
FILES = {
    "parquet": lambda: TYPED.to_parquet(),
    "parquet with an index": lambda: TYPED.set_index(["date", "location"]).to_parquet(),
    "parquet of periods": lambda: TYPED.assign(date=TYPED["date"].dt.to_period("D")).to_parquet(),
    "old stata": lambda: stata(TYPED, 114),
    "stata": lambda: stata(TYPED, 118),
    "rds": lambda: gzip.compress(r_file(FOR_R)),
    "rda": lambda: r_file({"counts": FOR_R, "version": 2}, "rda"),
    "ods": lambda: ods(ROWS),
    "xlsx": lambda: xlsx(ROWS),
    "records": lambda: json.dumps(RECORDS, indent=1).encode("utf-8-sig"),
    "under keys": lambda: json.dumps({"result": {"fields": [{"id": "date"}], "records": RECORDS}}).encode(),
    "a map server's": lambda: json.dumps({"features": [{"attributes": record} for record in RECORDS]}).encode(),
    "a list a region": lambda: json.dumps(
        {code: rows[["date", "new_cases"]].to_dict("records") for code, rows in FRAME.groupby("location")}
    ).encode(),
    "a record a line": lambda: FRAME.to_json(orient="records", lines=True).encode(),
    "rows": lambda: json.dumps(ROWS).encode(),
    "rows beside their headers": lambda: FRAME.to_json(orient="split").encode(),
    "columns": lambda: FRAME.to_json().encode(),
}


@pytest.mark.parametrize("kind", FILES)
def test_each_format_gives_the_same_series_and_keeps_codes_as_text(kind):
    dataset = be.Dataset(io.BytesIO(FILES[kind]()))
    cases = dataset.take(region="01").to_frame()["cases"]
    assert dataset.regions == ("01", "02")
    assert dict(zip(cases.index.astype(str), cases, strict=True)) == dict(zip(DATES, [5, 14, 17], strict=True))


@pytest.mark.parametrize("kind", ["parquet", "stata", "rda", "ods", "records"])
def test_each_format_obeys_the_limits(kind, monkeypatch):
    monkeypatch.setitem(limits.LIMITS, "rows", 4)
    with pytest.raises(be.InputError, match="past the limit of 4 rows"):
        be.Dataset(io.BytesIO(FILES[kind]()))


def test_repeated_rows_are_counted_before_they_are_unpacked():
    with pytest.raises(be.InputError, match="past the limit"):
        be.Dataset(io.BytesIO(ods(ROWS, repeats=10**9)))


@pytest.mark.parametrize("kind", ["parquet", "old stata", "stata", "rda", "ods", "xlsx", "records"])
def test_a_file_that_is_cut_short_gets_one_printable_line(kind):
    content = FILES[kind]()
    for share in (0.1, 0.5, 0.9):
        with pytest.raises(be.InputError) as caught:
            be.Dataset(io.BytesIO(content[: int(share * len(content))]))
        assert str(caught.value).isprintable()
        assert "\\x" not in str(caught.value)


def test_bytes_of_no_known_format_are_not_printed():
    for seed in range(5):
        with pytest.raises(be.InputError, match="neither text nor in a format that is read") as caught:
            be.read(io.BytesIO(random.Random(seed).randbytes(2000)))
        assert str(caught.value).isascii()
        assert str(caught.value).isprintable()


@pytest.mark.parametrize("workbook", [xlsx, ods])
def test_a_formula_with_no_stored_value_is_reported(workbook):
    rows = [["date", "new cases"], *([date, count] for date, count in zip(DATES, (5, "=4+5", 3), strict=True))]
    with pytest.raises(be.InputError, match="row 3, column 'new cases': the formula has no stored value"):
        be.read(io.BytesIO(workbook(rows)))
    rows = [["date", "new cases", "total cases"], *([date, 4, "=1+1"] for date in DATES)]
    data = be.read(io.BytesIO(workbook(rows)))
    assert data["cases"].totals.tolist() == [4, 8, 12]
    assert "formulas with no stored value: 3, the first in row 2, column 3" in data.warnings[0]


def test_no_library_of_a_format_is_loaded_until_it_is_needed():
    code = "import sys, bayes_epi; bayes_epi.read([1, 5, 2]); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "bayes_epi.data.files.sources" in loaded
    assert not {"rdata", "python_calamine", "openpyxl", "pyarrow.parquet"} & set(loaded)
