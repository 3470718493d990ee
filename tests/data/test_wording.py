"""A message names an option as its reader writes it."""

import pytest

import bayes_epi as be
from bayes_epi.cli import main


def test_one_fault_is_worded_for_python_and_for_the_command_line(tmp_path, capsys):
    path = tmp_path / "rain.csv"
    path.write_text("date,rain\n2021-03-13,1\n2021-03-14,2\n2021-03-15,0\n")
    assert main(["data", str(path)]) == 2
    printed = capsys.readouterr().err
    with pytest.raises(be.InputError) as caught:
        be.read(path)
    assert printed.endswith("say so with --column cases=HEADER.\n")
    assert str(caught.value).endswith('say so with columns={"cases": "HEADER"}.')
