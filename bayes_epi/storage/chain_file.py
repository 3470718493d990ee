"""The layout of a chain file. `docs/chain-format.md` describes it."""

import io
import json
import logging
import platform
import sys
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import h5py
import numpy as np

from bayes_epi._version import __version__
from bayes_epi.core import files_read
from bayes_epi.core.arrays import Floats, Record
from bayes_epi.errors import Caution, InputError
from bayes_epi.likelihoods.posterior import Posterior
from bayes_epi.models.custom.function import Function, Remembered
from bayes_epi.sampling import Run, Settings
from bayes_epi.sampling.ensembles import Walkers
from bayes_epi.sampling.funnel import Funnel
from bayes_epi.sampling.mixture import Mixture
from bayes_epi.sampling.search import Modes
from bayes_epi.sampling.shear import RidgeShear
from bayes_epi.sampling.transport import TransportMap
from bayes_epi.sampling.tuning import Tuning
from bayes_epi.storage.files import HeldOpen, whole_file
from bayes_epi.storage.migrations import MIGRATIONS, within
from bayes_epi.storage.old_coordinates import in_coordinates_of
from bayes_epi.storage.posteriors import posterior_from, posterior_record

FORMAT = "bayes_epi chain"
FORMAT_VERSION = 4

_LIBRARIES = ("emcee", "h5py", "numba", "numpy", "pandas", "scipy")
_REMEMBERED = 4000
_OWN = ("fit/", "function/", "mcmc", "parameter_names", "sampler/")
"""The paths that the checksum covers. A user may add others."""
_SETTINGS = "seed sampler walkers ensembles ess steps max_steps time_limit"
_STATE: dict[str, tuple[type, str]] = {
    "sampler": (
        Run,
        "strategy modes tuning funnel walkers best accepted is_warm warmup_steps steps thin evaluations failures "
        "divergences tail_target from_earlier",
    ),
    "sampler/funnel": (Funnel, "pivot width centre axes shares scores"),
    "sampler/modes": (Modes, "points heights covariances"),
    "sampler/walkers": (Walkers, "coords log_prob random blobs"),
    "sampler/tuning": (Tuning, "mixture shear transport step acceptance rounds is_learnt effort most_effort"),
    "sampler/tuning/mixture": (Mixture, "weights means covariances dofs"),
    "sampler/tuning/shear": (RidgeShear, "pivot centre width terms"),
    "sampler/tuning/transport": (TransportMap, "order frame lines terms weights noise"),
}
"""The sampler's state: what each group is read into, and the names in it. A change here takes a migration."""


@dataclass(frozen=True)
class Chain:
    """What a chain file holds.

    Attributes:
        warnings: None in a checkpoint, as they are worked out when a run ends.
        request: What the user chose, as `bayes_epi.fitting.request` records it. None stands for everything.
        first_format: The format in which its run began.
    """

    posterior: Posterior
    run: Run
    warnings: tuple[Caution, ...] | None = None
    versions: Record | None = None
    request: Record | None = None
    first_format: int = FORMAT_VERSION


def write_chain(path: Path, chain: Chain) -> None:
    """Write a whole new file, and put it in the old one's place."""
    run = chain.run
    description = posterior_record(chain.posterior) | {
        "settings": {name: getattr(run.settings, name) for name in _SETTINGS.split()},
        "request": chain.request,
        "first_format": chain.first_format,
        "warnings": chain.warnings and [each.to_record() for each in chain.warnings],
        "versions": chain.versions or _versions(),
    }
    # Built in memory, because HDF5 can crash when a disk fills under it.
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, converged=run.converged)
        file["parameter_names"] = np.array(chain.posterior.space.names, dtype=h5py.string_dtype())
        for name, record in description.items():
            file[f"fit/{name}"] = json.dumps(record)
        for index in range(run.settings.ensembles):
            _write_ensemble(file.create_group(_group(index)), run, index)
        _write_state(file, "sampler", run)
        if chain.posterior.model.kind == "function" and chain.warnings is not None:
            file.create_group("function").update(_memory(cast(Function, chain.posterior.model), chain))
        file.attrs["checksum"] = _checksum(_stored(file))
    is_checkpoint = chain.warnings is None
    try:
        with whole_file(path, is_chain=True, can_wait=is_checkpoint) as partial:
            partial.write_bytes(image.getbuffer())
    except HeldOpen as error:
        if not is_checkpoint:
            raise
        logging.getLogger(__name__).warning("A checkpoint was skipped. %s", error)


def read_chain(path: Path) -> Chain:
    """Read a chain file, without a lock: a run that is writing it replaces the file and never changes it."""
    if not path.is_file():
        raise InputError(f"There is no chain file {path}. Check the path, or make one with: bayes-epi fit.")
    try:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            _check_format(file, path)
            try:
                chain = _read(file)
            except InputError as error:
                raise InputError(f"The fit in {path} cannot be set up again. {error}") from None
        _remember_inputs(chain.posterior.likelihood.data.recipe, path)
        return chain
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"You have no permission to read {path}. Change its permissions.") from None
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        if not h5py.is_hdf5(path):
            raise InputError(f"{path} is not a chain file. Give the .h5 file that bayes-epi fit wrote.") from None
        raise InputError(f"{path} is cut short or damaged ({error}). Copy it again, or fit again.") from None


def _remember_inputs(recipe: Record, path: Path) -> None:
    """The fit's files are named from the folder that it ran in, which is most often this one or one above the chain."""
    folders = [Path(), *path.resolve().parents]
    files = [folder / file for file in filter(None, recipe.get("files", ())) for folder in folders]
    files_read.remember(files, recipe.get("fingerprints", ()))


def _check_format(file: h5py.File, path: Path) -> None:
    if str(file.attrs.get("format")) != FORMAT:
        raise InputError(f"{path} is another program's HDF5 file. Give a chain that bayes-epi fit wrote.")
    if file.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has chain format {file.attrs['format_version']}, and bayes_epi {__version__} reads up to "
            f"{FORMAT_VERSION}. Upgrade bayes_epi."
        )


def _read(file: h5py.File) -> Chain:
    contents, format_version = _contents(file), int(file.attrs["format_version"])
    contents.setdefault("fit/first_format", format_version)
    for version in range(format_version, FORMAT_VERSION):
        MIGRATIONS[version](contents)
    settings = Settings(**{name: contents["fit/settings"][name] for name in _SETTINGS.split()})

    def stacked(name: str) -> Floats:
        return np.stack([contents[f"{_group(index)}/{name}"] for index in range(settings.ensembles)], axis=1)

    draws, log_prob, blobs = (
        stacked("chain"),
        stacked("log_prob"),
        stacked("blobs") if "mcmc/blobs" in contents else None,
    )
    # Format 1 has no checksum, but zeros in place of its draws can be told.
    if "checksum" not in file.attrs and not (draws.any(axis=-1).all() and log_prob.all()):
        raise ValueError("some of its draws are blank")
    run = _read_state(contents, "sampler", settings=settings, draws=draws, log_prob=log_prob, blobs=blobs)
    first_format = contents["fit/first_format"]
    posterior = in_coordinates_of(first_format, posterior_from(within(contents, "fit/")))
    if list(posterior.space.names) != [name.decode() for name in contents["parameter_names"]]:
        raise ValueError("its draws are not those of its model's parameters")
    if posterior.model.kind == "function":
        cast(Remembered, posterior.model).memory = within(contents, "function/")
    warnings, request = contents["fit/warnings"], contents["fit/request"]
    cautions = None if warnings is None else tuple(map(Caution.of, warnings))
    if request is not None:
        request = request | {"chosen": list(map(str, request["chosen"])), "prior_set": request["prior_set"]}
    return Chain(posterior, run, cautions, contents["fit/versions"], request, first_format)


def _stored(file: h5py.File) -> Record:
    """Every dataset, and every attribute of the sampler's state, by its path."""
    stored: Record = {}

    def take(path: str, item: h5py.Group | h5py.Dataset) -> None:
        if isinstance(item, h5py.Dataset):
            stored[path] = item[()]
        elif path.startswith("sampler"):
            stored.update({f"{path}/{name}": np.asarray(value).item() for name, value in item.attrs.items()})

    file.visititems(take)
    return stored


def _checksum(stored: Record) -> int:
    """CRC-32 of the paths and values. HDF5's own Fletcher-32 would pass a chunk that is all zeros."""
    total = 0
    for path in sorted(path for path in stored if path.startswith(_OWN)):
        value = np.asarray(stored[path])
        content = b"\0".join(value.flat) if value.dtype == object else value.tobytes()
        total = zlib.crc32(content, zlib.crc32(path.encode(), total))
    return total


def _contents(file: h5py.File) -> Record:
    """What is stored, checked and with its JSON parsed."""
    stored = _stored(file)
    if "checksum" in file.attrs and file.attrs["checksum"] != _checksum(stored):
        raise ValueError("its contents do not match their checksum")
    return {path: json.loads(value) if path.startswith("fit/") else value for path, value in stored.items()}


def _memory(model: Function, chain: Chain) -> dict[str, Floats]:
    """What stands in for a user's function: its results at the best point, and at the draws that a fit shows."""
    space, run = chain.posterior.space, chain.run
    best, draws = space.constrain(run.best[None])[0], run.draws.reshape(-1, chain.posterior.size)
    shown = draws[np.random.default_rng(run.settings.seed).permutation(len(draws))[:_REMEMBERED]]
    return model.remember(space.values(np.vstack([best, draws])), space.values(np.vstack([best, shown])))


def _group(ensemble: int) -> str:
    return f"mcmc_{ensemble + 1}" if ensemble else "mcmc"


def _write_ensemble(group: h5py.Group, run: Run, index: int) -> None:
    """One ensemble as emcee's HDFBackend would have it."""
    import emcee

    rows, _, walkers, size = run.draws.shape
    group.attrs.update(
        version=emcee.__version__, nwalkers=walkers, ndim=size, has_blobs=run.blobs is not None, iteration=rows
    )
    group.attrs.update({f"random_state_{i}": part for i, part in enumerate(run.walkers.random_state)})
    group["chain"], group["log_prob"] = run.draws[:, index], run.log_prob[:, index]
    if run.blobs is not None:
        group.create_dataset("blobs", data=run.blobs[:, index], compression="gzip", compression_opts=1)
    # emcee divides this by the rows kept to give the acceptance fraction.
    group["accepted"] = run.accepted[index] / run.thin


def _write_state(file: h5py.File, path: str, value: Any) -> None:
    """Arrays become datasets, and numbers attributes."""
    group = file.create_group(path)
    for name in _STATE[path][1].split():
        part = getattr(value, name)
        if f"{path}/{name}" in _STATE:
            _write_state(file, f"{path}/{name}", part)
        else:
            (group if isinstance(part, np.ndarray) else group.attrs)[name] = part


def _read_state(contents: Record, path: str, **parts: Any) -> Any:
    kind, names = _STATE[path]
    for name in names.split():
        inner = f"{path}/{name}"
        parts[name] = _read_state(contents, inner) if inner in _STATE else contents[inner]
    return kind(**parts)


def _versions() -> Record:
    libraries = {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    return {"bayes_epi": __version__, "python": platform.python_version()} | libraries
