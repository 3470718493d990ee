"""Make new counts usable where totals fall."""

from dataclasses import replace

import numpy as np

from bayes_epi.data.series import Data, Repair


def repair(data: Data) -> Data:
    """Take each fall in a total back from the earlier new counts, in proportion, which keeps the final total."""
    streams, repairs = dict(data.streams), []
    for name, stream in data.streams.items():
        if stream.level:
            continue
        new = np.diff(stream.totals, prepend=0.0)
        for index in np.flatnonzero(new < 0):
            fall, earlier = -new[index], new[:index].sum()
            kept = np.round(np.cumsum(new[:index]) * max(1 - fall / earlier, 0) if earlier else np.zeros(index))
            new[: index + 1] = np.append(np.diff(kept, prepend=0.0), 0.0)
            date = data.date(stream.days[index]).isoformat()
            repairs.append(Repair(name, date, -fall, "rescale", f"a fall of {fall:,.0f} was taken from earlier days"))
        streams[name] = replace(stream, new=np.where(np.isnan(stream.since), np.nan, new))
    return replace(data, streams=streams, repairs=tuple(repairs))
