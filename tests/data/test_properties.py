"""One series reads back the same in every form, and no file gives anything but a result or a clear error."""

import contextlib
import csv
import datetime as dt
import gzip
import io
import random

import numpy as np
import openpyxl
import pytest

import bayes_epi as be

WORDS = [
    ("date", "region", "new cases", "total cases"),
    ("Fecha", "Provincia", "Casos nuevos", "Casos acumulados"),
    ("data", "estado", "casosNovos", "casosAcumulado"),
    ("DATA", "REGIONE", "NUOVI_CASI", "TOTALE_CASI"),
    ("jour", "Département", "nouveaux cas", "cas cumulés"),
    ("Datum", "Bundesland", "neue Fälle", "Fälle gesamt"),
]
DATES = [
    *(f"{{:{form}}}".format for form in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%Y%m%d", "%d-%b-%y", "%Y-%m-%dT18:00")),
    lambda date: str((date - dt.date(1899, 12, 30)).days),
]
NUMBERS = [
    str,
    "{:,}".format,
    "{},0".format,
    "{:.1f}".format,
    lambda n: f"{n:,}".replace(",", "."),
    lambda n: f"{n:,}".replace(",", " "),
]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]


def any_form(rng):
    """A file that holds a random series for Pará among others, and that series' totals by date."""
    dates = [dt.date(1975, 1, 1) + dt.timedelta(rng.randrange(17_000))]
    dates += [dates[0] + dt.timedelta(day) for day in range(1, rng.randint(32, 45))]
    layout = rng.choice(["long", "dates across", "regions across", "both in the header", "a row a case"])
    most = 4 if layout == "a row a case" else 3000
    new = {name: [rng.randint(1, most) for _ in dates] for name in ("Pará", "São Paulo", "Acre")}
    (day, place, *kinds), is_total = rng.choice(WORDS), rng.random() < 0.5
    when, number = rng.choice(DATES), rng.choice(NUMBERS)
    cells = {name: [number(int(n)) for n in (np.cumsum(each) if is_total else each)] for name, each in new.items()}
    if layout == "long":
        header = [day, place, kinds[is_total]]
        rows = [[when(date), name, text] for name in cells for date, text in zip(dates, cells[name], strict=True)]
    elif layout == "dates across":
        header, rows = [place, *map(when, dates)], [[name, *texts] for name, texts in cells.items()]
    elif layout == "a row a case":
        header = [day, place, "age"]
        rows = [
            [when(d), name, str(rng.randrange(90))]
            for name in new
            for d, n in zip(dates, new[name], strict=True)
            for _ in range(n)
        ]
    else:
        header = [day, *(name if layout == "regions across" else f"{kinds[is_total]}_{name}" for name in cells)]
        rows = [[when(date), *texts] for date, *texts in zip(dates, *cells.values(), strict=True)]
    rng.shuffle(rows)
    rows.insert(rng.randrange(len(rows)), [])
    above, below = rng.choice([[], [["Ministry of Health"], []]]), rng.choice([[], [[], ["Source: the ministry"]]])
    return packed([*above, header, *rows, *below], rng), dict(zip(dates, np.cumsum(new["Pará"]), strict=True))


def packed(rows, rng):
    if rng.random() < 0.1:
        book, content = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(content)
        return content.getvalue()
    text, pad = io.StringIO(), rng.choice(["", " "])
    writer = csv.writer(text, delimiter=rng.choice(",;\t|"), lineterminator=rng.choice(["\n", "\r\n", "\r"]))
    writer.writerows([[pad + cell + pad for cell in row] for row in rows])
    return rng.choice([bytes, bytes, gzip.compress])(text.getvalue().encode(rng.choice(ENCODINGS)))


@pytest.mark.parametrize("seed", range(150))
def test_a_series_reads_back_the_same_in_any_form(seed):
    content, expected = any_form(random.Random(seed))
    cases = be.read(io.BytesIO(content), region="para").to_frame()["cases"]
    assert dict(zip(cases.index.date, cases, strict=True)) == expected


SPLINTERS = [
    *(b",", b";", b"\t", b'"', b"\n", b"\r", b"\0", b"\xff", b" ", b"-", b".", b"9" * 30, b"1e999", b"NA", b"0", b"-7"),
    *(b"date", b"week", b"year", b"month", b"Total", b"cases", b"deaths", b"age", b"id", b"population", b"recovered"),
    *(b"0000-00-00", b"9999-12-31", b"0001-01-01", b"2020-W53", b"0000-W01", b"9999-12", b"13/13/13", "²٣é".encode()),
]
OPTIONS = [
    *({}, {"sum": True}, {"region": "para"}, {"region": "para"}, {"region": ["para", "acre"]}),
    {"region": "acre", "start": "first-death"},
    {"sum": True, "counts": "new", "repair": {"gaps": "zero", "batches": "spread", "incomplete": "trim"}},
    {"region": "acre", "columns": {"date": "date", "deaths": "region"}, "dates": "mmwr-weeks"},
]


def damaged(content, rng):
    """With some bytes, cells or words replaced, and perhaps cut short."""
    for _ in range(rng.randint(1, 4)):
        at = int(len(content) * rng.random() ** 3)
        if rng.random() < 0.4 and (words := content[at : at + 30].replace(b",", b" ").replace(b";", b" ").split()):
            content = content.replace(rng.choice(words), rng.choice(SPLINTERS))
        else:
            content = content[:at] + rng.choice(SPLINTERS) + content[at + rng.choice([0, 1, 10, 60]) :]
    return content[: rng.choice([None, None, rng.randrange(300)])]


def damaged_files_read(seed):
    """How many of 40 gave a result. The rest must give a clear error."""
    rng, read = random.Random(seed), 0
    for content, _ in (any_form(rng) for _ in range(5)):
        for _ in range(8):
            with contextlib.suppress(be.InputError):
                data = be.read(io.BytesIO(damaged(content, rng)), **rng.choice(OPTIONS))
                assert len(data.to_frame())
                assert all(np.isfinite(s.totals).all() and (np.diff(s.days) > 0).all() for s in data.streams.values())
                read += 1
    return read


def test_a_damaged_file_gives_a_result_or_a_clear_error():
    assert 40 < sum(map(damaged_files_read, range(20))) < 760
