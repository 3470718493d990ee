"""Files of counts become `Data`: dated streams of reports, with their repairs listed."""

from bayes_epi.data.dataset import Dataset
from bayes_epi.data.files.sources import is_local
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.reader import read
from bayes_epi.data.series import Covariate, Data, Repair, Stream
from bayes_epi.data.window import window

__all__ = ["Covariate", "Data", "Dataset", "Repair", "Stream", "StreamKey", "is_local", "read", "window"]
