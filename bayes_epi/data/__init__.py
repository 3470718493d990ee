"""Files of counts become `Data`: dated streams of reports, with their repairs listed."""

from bayes_epi.data.dataset import Dataset, read
from bayes_epi.data.files.sources import is_local
from bayes_epi.data.history import History
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.series import Data
from bayes_epi.data.streams import Covariate, Repair, Stream

__all__ = ["Covariate", "Data", "Dataset", "History", "Repair", "Stream", "StreamKey", "is_local", "read"]
