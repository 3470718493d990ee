"""Files of counts become `Data`: dated streams of reports, with their repairs listed."""

from bayes_epi.data.dataset import Dataset, read
from bayes_epi.data.file_options import several
from bayes_epi.data.files.sources import is_local
from bayes_epi.data.groups.division import divided, read_strata
from bayes_epi.data.history import History
from bayes_epi.data.keys import REGION, StreamKey
from bayes_epi.data.mishaps.mishap import Mishap
from bayes_epi.data.series import Data, checked_data, parse_date
from bayes_epi.data.strata import Strata
from bayes_epi.data.streams import Covariate, Repair, Stream, total_by
