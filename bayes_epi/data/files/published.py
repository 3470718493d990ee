"""Fixed editions of public files, known by a short name, downloaded once and checked against their hashes."""

import hashlib
import logging
import os
from dataclasses import dataclass
from pathlib import Path

from bayes_epi.errors import InputError

HOST = "https://raw.githubusercontent.com"


@dataclass(frozen=True)
class Publication:
    """A published data set.

    Attributes:
        folder: The repository, commit and folder of a copy that is known to hold it.
        files: The SHA-256 of each file, by its path in that folder.
        populations: The one among them that only holds populations, and can be done without.
        publisher: The publisher's own repository, which is asked for the same commit first.
    """

    credit: str
    folder: str
    files: dict[str, str]
    populations: str = ""
    publisher: str = ""

    def addresses(self, file: str) -> dict[str, str]:
        """Where to look for a file, in turn, by what each place is called."""
        owner, name, *inner = f"{self.folder}/".split("/")
        copy = {f"a copy ({owner}/{name})": f"{HOST}/{self.folder}/{file}"}
        own = {f"the publisher ({self.publisher})": f"{HOST}/{self.publisher}/{'/'.join(inner)}{file}"}
        return own | copy if self.publisher else copy


_JHU_SERIES = "csse_covid_19_time_series/time_series_covid19_{}_global.csv".format

PUBLISHED = {
    "jhu": Publication(
        "COVID-19 Data Repository by the Center for Systems Science and Engineering (CSSE) at Johns Hopkins "
        "University; Dong, Du & Gardner (2020). CC BY 4.0. The edition to 2021-05-30.",
        "nikolajthams/COVID-19/4fa1bbe9f1c509c07ade8cb6259660213ad94723/csse_covid_19_data",
        {
            _JHU_SERIES("confirmed"): "66b1d8f3fc7036c99601bbf6d2eb088e0f48e05b687223f1e1ca6bcf0dd7e4a5",
            _JHU_SERIES("deaths"): "cc944cac28e4cbe6cf22d3c5a366683a3784d6dc36ad2cabd1f3d17167a344da",
            _JHU_SERIES("recovered"): "e6d209f15cf04fca2896734d93359041249892c379233cbf302141e521d1f2ca",
            "UID_ISO_FIPS_LookUp_Table.csv": "974647370e770ce974d89e0040b3574b4e1a7bdcdfca1544ea79e27053a6dd16",
        },
        "UID_ISO_FIPS_LookUp_Table.csv",
        "CSSEGISandData/COVID-19",
    ),
    "owid": Publication(
        "Our World in Data, from the European Centre for Disease Prevention and Control. CC BY 4.0. "
        "The edition to 2020-11-29.",
        "Yusuf-shaik/Covid-19-Quality/ea6982fcf937c6bc80b28b7a3fd9b7c2980cfb13/public/data/ecdc",
        {
            "full_data.csv": "08b882cd47d3a577eb66897c47c0e4e27570b7baea4fddf3134c99e9e0e747a1",
            "locations.csv": "bff5ec41c4bd831efb4afe152480600b3d4e81146a5c981ea9ae1320eeb5d4ec",
        },
        "locations.csv",
        "owid/covid-19-data",
    ),
    "italy": Publication(
        "Dipartimento della Protezione Civile. CC BY 4.0. The edition to 2021-03-02.",
        "RealRoti/covid19-reupload/01245d8aa0378cac3b92d58041b16b6da8eceee1/dati-andamento-nazionale",
        {"dpc-covid19-ita-andamento-nazionale.csv": "53324a5a6264dad3a1e78a2987c9b69a3e7abc11636a47bfe65bc0b640dfe92b"},
        publisher="pcm-dpc/COVID-19",
    ),
}


def fetch(word: str) -> list[Path]:
    """The files of a published data set: from the folder BAYES_EPI_DATA if it has them, or else from the cache."""
    publication, own = PUBLISHED[word], os.environ.get("BAYES_EPI_DATA")
    folder = Path(own).expanduser() / word if own else _cache() / word
    paths = []
    for file, digest in publication.files.items():
        path, places = folder / file.rpartition("/")[2], publication.addresses(file)
        reason = ("" if path.is_file() else "BAYES_EPI_DATA lacks it") if own else _download(places, digest, path)
        if not reason:
            paths.append(path)
        elif file != publication.populations:
            addresses = [f"{HOST}/{publication.folder}/{file}" for file in publication.files]
            other = "unset BAYES_EPI_DATA to download them" if own else "set BAYES_EPI_DATA to a folder that has them"
            raise InputError(
                f"Cannot get {path.name}: {reason}. Fetch {' and '.join(addresses)} into {folder}, "
                f"or {other}{'' if own else f' under {word}/'}."
            )
    return paths


def provenance(paths: list[Path]) -> str:
    """A sentence on where some files were downloaded from, or "" if they were not."""
    records = [Path(f"{path}.source") for path in paths]
    places = dict.fromkeys(record.read_text("utf-8") for record in records if record.is_file())
    return f"Downloaded from {' and '.join(places)}." if places else ""


def _cache() -> Path:
    import platformdirs

    return platformdirs.user_cache_path("bayes_epi") / "data"


def _download(places: dict[str, str], digest: str, path: Path) -> str:
    """Make sure that `path` holds the file, from the first place that has it. Return why not if it does not."""
    if path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == digest:
        return ""
    for place, address in places.items():
        logging.getLogger("bayes_epi").info("Downloading %s from %s into %s.", path.name, place, path.parent)
        if not (reason := _retrieve(address, digest, path)):
            Path(f"{path}.source").write_text(place, "utf-8")
            break
    return reason


def _retrieve(address: str, digest: str, path: Path) -> str:
    import pooch

    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        pooch.retrieve(address, f"sha256:{digest}", path.name, path.parent)
    except OSError as error:
        return error.strerror or f"the download failed ({type(error).__name__})"
    except ValueError:
        return "what was downloaded does not have the expected hash"
    finally:
        logger.setLevel(level)
    return ""
