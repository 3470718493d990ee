"""Workbooks, addresses, published data sets, limits and bad input."""

import functools
import gzip
import hashlib
import http.server
import io
import threading
import zipfile

import openpyxl
import pytest

import bayes_epi as be
from bayes_epi.data import limits
from bayes_epi.data.files import published

TEXT = b"date,new cases\n2021-03-13,5\n2021-03-14,9\n2021-03-15,3\n"


def last(source, **options):
    return be.read(source, **options)["cases"].totals[-1]


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves the test's folder on loopback, and lists what was asked for."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_request(self, *_):
            served.asked.append(self.path)

    with http.server.HTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=tmp_path)) as served:
        served.asked, served.address = [], f"http://127.0.0.1:{served.server_port}"
        threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
        yield served
        served.shutdown()


@pytest.fixture
def publisher(server, tmp_path, monkeypatch):
    """Stands in for the publisher of `italy`."""
    (tmp_path / "edition").mkdir()
    edition = published.Publication("The ministry", "edition", {"a.csv": hashlib.sha256(TEXT).hexdigest()})
    monkeypatch.setitem(published.PUBLISHED, "italy", edition)
    monkeypatch.setattr(published, "HOST", server.address)
    monkeypatch.setattr(published, "_cache", lambda: tmp_path / "cache")
    monkeypatch.delenv("BAYES_EPI_DATA", raising=False)
    return tmp_path / "edition/a.csv"


def test_an_address(server, write):
    write(gzip.compress(TEXT), "new cases.csv.gz")
    assert last(f"{server.address}/new cases.csv.gz?raw=1") == 17
    with pytest.raises(be.InputError, match=r"nothing\.csv: HTTP Error 404"):
        last(f"{server.address}/nothing.csv")
    with pytest.raises(be.InputError, match="is a web page"):
        last(server.address)


def test_a_published_file_is_downloaded_once_and_credited(publisher, server, command):
    publisher.write_bytes(TEXT)
    for _ in range(2):
        status, out, err = command("data", "italy", "--format", "csv")
        assert (status, out.split()[-1]) == (0, "2021-03-15,17")
        assert "data: The ministry" in err
    assert server.asked == ["/edition/a.csv"]


def test_a_download_that_fails_says_what_to_fetch_and_where_to_put_it(publisher, server, tmp_path):
    with pytest.raises(be.InputError) as caught:
        last("italy")
    assert f"Fetch {server.address}/edition/a.csv into {tmp_path / 'cache' / 'italy'}" in str(caught.value)
    (tmp_path / "cache/italy/a.csv").write_bytes(TEXT)
    assert last("italy") == 17


def test_a_download_with_another_hash_is_not_kept(publisher, tmp_path):
    publisher.write_bytes(TEXT.replace(b"9", b"8"))
    with pytest.raises(be.InputError, match="expected hash"):
        last("italy")
    assert not list((tmp_path / "cache/italy").iterdir())


def test_a_folder_of_ones_own_comes_before_any_download(publisher, server, tmp_path, monkeypatch):
    monkeypatch.setenv("BAYES_EPI_DATA", str(tmp_path))
    with pytest.raises(be.InputError, match="BAYES_EPI_DATA lacks it"):
        last("italy")
    (tmp_path / "italy").mkdir()
    (tmp_path / "italy/a.csv").write_bytes(TEXT)
    assert (last("italy"), server.asked) == (17, [])


def test_the_hashes_are_those_of_the_real_files(real):
    for word, publication in published.PUBLISHED.items():
        digests = [hashlib.sha256(path.read_bytes()).hexdigest() for path in published.fetch(word)]
        assert digests == list(publication.files.values())


def test_a_workbook_gives_its_first_series_or_the_sheet_named(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    for row in (["About this file"], ["Published", "2021-03-16"], ["Version", 2]):
        book.active.append(row)
    for title, scale in (("Daily", 1), ("Deaths", 2)):
        sheet = book.create_sheet(title)
        for row in (["date", "new"], *([f"2021-03-{13 + day}", scale * n] for day, n in enumerate((5, 9, 3)))):
            sheet.append(row)
    book.save(path)
    assert last(path) == 17
    assert any("sheet 'Daily' is the first" in note for note in be.read(path).notes)
    assert be.read(path, sheet="deaths")["deaths"].totals[-1] == 34
    with pytest.raises(be.InputError, match="Did you mean 'Daily'"):
        last(path, sheet="dayly")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Bogotá", "cp1252"),
        ("Île-de-France", "cp850"),
        ("Baden-Württemberg", "mac_roman"),
        ("Московская область", "cp1251"),
    ],
)
def test_legacy_code_pages(write, name, encoding):
    rows = [f"2021-03-{13 + day};{region};4" for day in range(3) for region in (name, "X")]
    assert last(write("\n".join(["date;region;new cases", *rows]).encode(encoding)), region=name) == 12


def zipped(content):
    with zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("a.csv", content)
    return archive.getvalue()


def test_an_archive_and_an_open_file(write):
    assert last(write(zipped(TEXT))) == last(io.StringIO(TEXT.decode())) == last(io.BytesIO(TEXT)) == 17


@pytest.mark.parametrize(
    ("unit", "pack"),
    [
        *((unit, bytes) for unit in limits.LIMITS if "unpacked" not in unit),
        ("bytes when unpacked", gzip.compress),
        ("bytes when unpacked", zipped),
    ],
)
def test_each_limit_refuses(write, monkeypatch, unit, pack):
    monkeypatch.setitem(limits.LIMITS, unit, 1)
    with pytest.raises(be.InputError, match=f"counts.csv.* past the limit of 1 {unit}"):
        last(write(pack(TEXT)))


@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        ("place,cases|a,1|b,2|c,3", [], "no date column among 'place', 'cases'. Name it with --column date=HEADER"),
        ("date,rain|2021-03-13,1|2021-03-14,2|2021-03-15,0", [], "--column cases=HEADER"),
        (TEXT, ["--start", "2022-01-01"], "runs from 2021-03-13 to 2021-03-15: change --start or --end"),
        ("date,cases|2021-03-13,0|2021-03-14,0|2021-03-15,0", [], "no counts above zero in cases. Choose another"),
        ("date,cases|2021-03-13,4|2021-03-14,5", [], "only 2. Give at least 3"),
        (b"A title\n\n" + TEXT.replace(b",9", b",nine"), [], "row 5, column 'new cases': 'nine' is not a count"),
        (TEXT.replace(b"03-14", b"02-30"), [], "row 3, column 'date': '2021-02-30' is not a date"),
        (TEXT.replace(b"2021-03-15", b"yesterday"), [], "row 4, column 'date': 'yesterday' is not a date"),
        (TEXT.replace(b",9", b",1,234"), [], "row 3 has 3 cells, but the header has 2. Put quotes"),
        (TEXT.replace(b",5", b',"5'), [], "line 2: a quote is not closed"),
        (TEXT, ["--column", "deaths=new case"], "Did you mean 'new cases'"),
        (gzip.compress(TEXT, mtime=0)[:-12], [], "damaged or cut short"),
        (b"", [], "is empty"),
    ],
)
def test_bad_input_gets_one_message_with_the_place_and_the_remedy(write, command, content, options, said):
    status, out, err = command("data", write(content), *options)
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert "counts.csv" in err
    assert said in err


def test_a_missing_file(command, tmp_path):
    status, _, err = command("data", tmp_path / "nothing.csv")
    assert status == 2
    assert "nothing.csv: No such file" in err


def test_the_regions_can_be_listed(write, command):
    assert command("data", write("date,B,A|2021-03-13,1,2"), "--regions")[:2] == (0, "A\nB\n")


def test_a_token_in_an_address_reaches_the_server_and_no_file(server, outbreak_file, command, tmp_path):
    address, chain = f"{server.address}/outbreak.csv?token=s3cret&s3cret#s3cret", tmp_path / "fit.h5"
    command("fit", address, "--model", "gompertz", "--steps", 8, "--walkers", 16, "--out", chain)
    command("report", chain, "--out", tmp_path / "fit.html")
    assert server.asked == ["/outbreak.csv?token=s3cret&s3cret"]
    assert b"outbreak.csv?token=HIDDEN" in (tmp_path / "fit.html").read_bytes()
    assert b"s3cret" not in chain.read_bytes() + (tmp_path / "fit.html").read_bytes()
    refusal = command("data", address.replace("outbreak", "absent"))[2]
    assert "absent.csv?token=HIDDEN" in refusal
    assert "s3cret" not in refusal
