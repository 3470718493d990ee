"""Flows that a column drives, and the order in which groups are served."""

import numpy as np
import pytest
from groups import AGES, SIZES, assert_close, blank, bound, counts, seir

import bayes_epi as be

DAYS = np.arange(0.0, 201)


def vaccinated(flow="doses", data=None, **values):
    """A model with no infection, in which R counts the vaccinated."""
    model = seir(more={"columns": ["doses"]}, jab=f"S -> R: {flow}")
    return bound(model, data or blank(doses=[1000.0]), **{"beta": 0, "seed": 0} | values)


def test_a_column_moves_as_many_as_it_says():
    doses = np.random.default_rng(1).integers(0, 500, 300).astype(float)
    given = np.append(0, doses.cumsum())[: len(DAYS)]
    for strata in ({}, {"strata": None}):
        found = counts(*vaccinated(data=blank(doses=doses, **strata)), "R", DAYS)
        assert_close(found, given * (1 if strata else SIZES[:, None] / SIZES.sum()) + 0 * found, 1e-9)


def test_each_group_may_have_its_own_column():
    data = blank(**{f"doses:{age}": [at, 0.0, 2 * at] for at, age in enumerate(AGES)})
    assert counts(*vaccinated(data=data), "R", np.array([10.0]))[:, 0] == pytest.approx(17 * np.arange(5))


@pytest.mark.parametrize("flow", ["doses", "doses * S / (S + E)", "doses * S / S"])
def test_it_never_moves_more_people_than_there_are(flow):
    model, values = vaccinated(flow)
    expected = np.minimum(1000 * DAYS / SIZES.sum(), 1) * SIZES[:, None]
    assert_close(counts(model, values, "R", DAYS), expected, 1e-6)
    assert counts(model, values, "S", DAYS).min() >= 0


def test_groups_are_served_in_the_order_that_a_scenario_gives():
    model, values = vaccinated()
    found = counts(model.reordered("doses", 0, ["oldest first"], 1, True), values, "R", DAYS)
    before = np.append(0, SIZES[::-1].cumsum())[-2::-1]
    assert_close(found, np.clip(1000 * DAYS - before[:, None], 0, SIZES[:, None]), 1e-6)

    later = model.changed("doses", 10, factor=2).reordered("doses", 10, ["60+", "0-19"], 0.5, False)
    found, so_far = counts(later, values, "R", DAYS), 10_000 * SIZES / SIZES.sum()
    assert found[:, -1] == pytest.approx([SIZES[0] / 2, *so_far[1:3], *SIZES[3:] / 2])
    assert found[3:, 12].sum() == pytest.approx(so_far[3:].sum() + 4000)
    assert found[0, 12] == pytest.approx(so_far[0])


def test_the_example_keeps_its_people_and_vaccination_saves_lives():
    values = {"beta": 0.4, "detection": 0.5, "fatality": 0.01, "infectious_0": 10}
    population = dict(zip(AGES, SIZES, strict=True))
    without, every = (
        be.simulate("seirv", values | {"doses": doses}, population=population, days=150) for doses in (0, 2000)
    )
    assert every["deaths"].iloc[-1] < 0.5 * without["deaths"].iloc[-1]
    model, batch = bound(be.models.create("seirv"), blank(doses=[5000.0]), streams=["cases", "deaths"], **values)
    people = sum(counts(model, batch, name, DAYS) for name in "SEIRVD")
    assert_close(people, SIZES[:, None] + 0 * DAYS, 1e-6)


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("doses to 75+ then 60 to 74 up to 90% from 2021-01-04", (("75+", "60 to 74"), 0.9, False, "2021-01-04")),
        ("doses only to oldest first", (("oldest first",), 1, True, None)),
    ],
)
def test_an_order_reads_back_as_it_is_written(text, fields):
    change = be.Change._read(text)
    assert (change.order, change.uptake, change.only, change.start) == fields
    assert str(change) == text


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: vaccinated(data=blank(other=[1.0])), "driven by the column 'doses', but the data has no doses"),
        (lambda: vaccinated(data=blank(doses=[1.0, -5])), "doses is -5 on 2020-01-02"),
        (lambda: vaccinated(data=blank(**{"doses:80+": [1.0]})), "has no doses:0-19"),
        (lambda: vaccinated("1"), "column doses is in no formula"),
        (lambda: vaccinated()[0].reordered("beta", 0, ["80+"], 1, True), "Unknown column 'beta'"),
        (lambda: vaccinated()[0].reordered("doses", 0, ["nurses"], 1, True), "Unknown group 'nurses'"),
        (lambda: seir(more={"columns": 3}), "columns is 3"),
        (lambda: be.Change("doses", order="80+", factor=2), "has no value, factor or length"),
    ],
)
def test_a_mistake_is_pointed_at(make, message):
    with pytest.raises(be.InputError, match=message):
        make()
