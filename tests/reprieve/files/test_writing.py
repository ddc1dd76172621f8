import pandas as pd
import pytest

from reprieve.files.writing import atomic, write_table


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    write_table(
        tmp_path / "out.csv", pd.DataFrame({"unit": ["=1+1", " @x", "-a", "b"], "wear": -1.0})
    )
    assert (tmp_path / "out.csv").read_text().split("\n")[1:5] == [
        "'=1+1,-1.0",
        "' @x,-1.0",
        "'-a,-1.0",
        "b,-1.0",
    ]
