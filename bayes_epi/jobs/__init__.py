"""Many fits at once, on this machine's cores or on a Dask cluster."""

from bayes_epi.jobs.api import batch
from bayes_epi.jobs.results import Batch
