"""The layout of a chain file. `docs/chain-format.md` describes it."""

import io
import json
import platform
import sys
from dataclasses import asdict, dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any, get_type_hints

import emcee
import h5py
import numpy as np

from bayes_epi._version import __version__
from bayes_epi.arrays import Floats, Record
from bayes_epi.errors import InputError
from bayes_epi.likelihoods.posterior import Posterior
from bayes_epi.models.custom.function import Function, Remembered
from bayes_epi.sampling import Run, Settings
from bayes_epi.storage.files import whole_file

FORMAT = "bayes_epi chain"
FORMAT_VERSION = 1

_LIBRARIES = ("emcee", "h5py", "numba", "numpy", "pandas", "scipy")
_REMEMBERED = 4000
_IN_ENSEMBLES = {"draws": "chain", "log_prob": "log_prob"}


@dataclass(frozen=True)
class Chain:
    """What a chain file holds. `warnings` is None in a checkpoint, as they are worked out when a run ends."""

    posterior: Posterior
    run: Run
    warnings: tuple[str, ...] | None = None
    versions: Record | None = None


def write_chain(path: Path, chain: Chain) -> None:
    """Write a whole new file, and put it in the old one's place."""
    run = chain.run
    description = chain.posterior.to_record() | {
        "settings": asdict(run.settings),
        "warnings": chain.warnings,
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
        _write_fields(file.create_group("sampler"), run, skip={"settings", *_IN_ENSEMBLES})
        if isinstance(chain.posterior.model, Function) and chain.warnings is not None:
            file.create_group("function").update(_memory(chain.posterior.model, chain))
    with whole_file(path) as partial:
        partial.write_bytes(image.getbuffer())


def read_chain(path: Path) -> Chain:
    """Read a chain file, without a lock: a run that is writing it replaces the file and never changes it."""
    if not path.is_file():
        raise InputError(f"There is no chain file {path}. Check the path, or make one with: bayes-epi fit.")
    try:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            _check_format(file, path)
            try:
                return _read(file)
            except InputError as error:
                raise InputError(f"The fit in {path} cannot be set up again. {error}") from None
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"You have no permission to read {path}. Change its permissions.") from None
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        if not h5py.is_hdf5(path):
            raise InputError(f"{path} is not a chain file. Give the .h5 file that bayes-epi fit wrote.") from None
        raise InputError(f"{path} is cut short or damaged ({error}). Copy it again, or fit again.") from None


def _check_format(file: h5py.File, path: Path) -> None:
    if str(file.attrs.get("format")) != FORMAT:
        raise InputError(f"{path} is another program's HDF5 file. Give a chain that bayes-epi fit wrote.")
    if file.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has chain format {file.attrs['format_version']}, and bayes_epi {__version__} reads up to "
            f"{FORMAT_VERSION}. Upgrade bayes_epi."
        )


def _read(file: h5py.File) -> Chain:
    description = {name: json.loads(dataset[()]) for name, dataset in file["fit"].items()}
    settings = Settings(**description["settings"])
    groups = [file[_group(index)] for index in range(settings.ensembles)]
    arrays = {field: np.stack([group[name][()] for group in groups], axis=1) for field, name in _IN_ENSEMBLES.items()}
    run = _read_fields(file["sampler"], Run, settings=settings, **arrays)
    warnings = None if description["warnings"] is None else tuple(description["warnings"])
    posterior = Posterior.from_record(description)
    if list(posterior.space.names) != list(file["parameter_names"].asstr()):
        raise ValueError("its draws are not those of its model's parameters")
    if isinstance(posterior.model, Remembered):
        posterior.model.memory = {name: dataset[()] for name, dataset in file.get("function", {}).items()}
    return Chain(posterior, run, warnings, description["versions"])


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
    rows, _, walkers, size = run.draws.shape
    group.attrs.update(version=emcee.__version__, nwalkers=walkers, ndim=size, has_blobs=False, iteration=rows)
    group.attrs.update({f"random_state_{i}": part for i, part in enumerate(run.walkers.random_state)})
    group["chain"], group["log_prob"] = run.draws[:, index], run.log_prob[:, index]
    # emcee divides this by the rows kept to give the acceptance fraction.
    group["accepted"] = run.accepted[index] / run.thin


def _write_fields(group: h5py.Group, value: Any, skip: set[str]) -> None:
    """A dataclass as a group: arrays as datasets, numbers as attributes, and dataclasses as groups."""
    for name in (field.name for field in fields(value) if field.name not in skip):
        part = getattr(value, name)
        if is_dataclass(part):
            _write_fields(group.create_group(name), part, set())
        else:
            (group if isinstance(part, np.ndarray) else group.attrs)[name] = part


def _read_fields(group: h5py.Group, kind: Any, **known: Any) -> Any:
    """The inverse of `_write_fields`. The classes come from the code, never from the file."""
    hints = get_type_hints(kind)
    for name in [field.name for field in fields(kind) if field.name not in known]:
        if name in group.attrs:
            known[name] = group.attrs[name].item()
        else:
            known[name] = _read_fields(group[name], hints[name]) if is_dataclass(hints[name]) else group[name][()]
    return kind(**known)


def _versions() -> Record:
    libraries = {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    return {"bayes_epi": __version__, "python": platform.python_version()} | libraries
