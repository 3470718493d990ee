import datetime as dt

import numpy as np
import pytest
from outbreaks import table

import bayes_epi as be
from bayes_epi.data import Covariate, Stream


def test_our_world_in_data_from_the_first_death(real):
    data = be.read(real / "owid/full_data.csv", region="Bolivia", start="first-death", end="2020-10-05")
    assert (data.start, data.end) == (dt.date(2020, 3, 30), dt.date(2020, 10, 5))
    assert data.to_frame().iloc[0].to_dict() == {"cases": 96, "deaths": 3}


def test_johns_hopkins_provinces_are_summed(jhu):
    frame = be.read(jhu, region="Australia", end="2020-04-01").to_frame()
    assert frame.iloc[-1].to_dict() == {"cases": 4862, "deaths": 20, "recovered": 422}


def test_a_missing_total_widens_the_next_interval_but_a_missing_new_count_does_not():
    totals = be.read(table(total_cases=[1, 3, np.nan, 10, 14]))["cases"]
    assert (totals.days[2], totals.since[2], totals.new[2]) == (3, 1, 7)
    new = be.read(table(new_cases=[1, 2, np.nan, 4, 4]))["cases"]
    assert (new.days[2], new.since[2], new.new[2], new.totals[2]) == (3, 2, 4, 7)


def test_a_fall_is_repaired_in_new_counts_and_kept_in_totals():
    data = be.read(table(total_cases=[0, 10, 30, 27, 40]), start="2021-03-01")
    assert data["cases"].totals.tolist() == [0, 10, 30, 27, 40]
    assert np.nanmin(data["cases"].new) >= 0
    assert np.nansum(data["cases"].new) == 40
    assert [(repair.date, repair.size) for repair in data.repairs] == [("2021-03-04", -3)]


def test_removed_and_active_follow_from_the_other_streams():
    data = be.read(table(total_cases=[5, 9, 20], total_deaths=[0, 1, 2], total_recovered=[1, 2, 8]))
    assert data["removed"].totals.tolist() == [1, 3, 10]
    assert data["active"].totals.tolist() == [4, 6, 10]
    assert data["active"].level


def test_an_empty_window_says_what_dates_there_are():
    with pytest.raises(be.InputError, match="2021-03-01 to 2021-03-03"):
        be.read(table(total_cases=[5, 9, 20]), start="2022-01-01")


def test_one_region_and_a_record_keep_the_labels_of_other_dimensions():
    stream, covariate = Stream.from_new([0, 1, 2], [5, 9, 3]), Covariate([0], [1])
    keys = [f"[age={age}]:{region}" for region in ("North", "South") for age in ("0-4", "5+")]
    data = be.Data(
        dt.date(2021, 3, 1), {f"cases{key}": stream for key in keys}, covariates={f"x{key}": covariate for key in keys}
    )
    south = be.Data.from_record(data.to_record()).of("South")
    assert list(south.streams) == ["cases[age=0-4]", "cases[age=5+]"]
    assert list(south.covariates) == ["x[age=0-4]", "x[age=5+]"]
