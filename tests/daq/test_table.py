import numpy as np
import pytest

from ratchetlab.daq import RecordingError, read_table

TABLE = "gamma,delta,j,stderr\n0.5,1,-0.012,\n1.5,2,0.034,0.001\n2,3,0.05,\n"
EXPECTED = {
    "gamma": [0.5, 1.5, 2],
    "delta": [1, 2, 3],
    "j": [-0.012, 0.034, 0.05],
    "stderr": [np.nan, 0.001, np.nan],
}


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        TABLE.upper().replace(",", ";").replace(".", ","),
        TABLE.replace(",\n", "\n"),
        "Currents on Monday\n\n" + TABLE.replace(",", "\t").replace("\n", "\r\n\r\n"),
        "note," + TABLE.replace("\n", "\nfine,", 3),
    ],
)
def test_tables_as_people_save_them(write, text):
    np.testing.assert_equal(read_table(write(text, "utf-16")), EXPECTED)


def test_one_row_and_an_empty_column(write):
    table = read_table(write("gamma,j,stderr\n1,2,\n"))
    np.testing.assert_equal(table, {"gamma": [1], "j": [2], "stderr": [np.nan]})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("-0.012", "O.012"), "line 2: 'O.012' is not a number"),
        (TABLE.replace("0.5,", "half,"), "line 2: 'half' is not a number"),
        (TABLE.replace("1.5", "1,5"), "line 3: 5 cells"),
        (TABLE.replace("delta", "J"), "two columns named 'j'"),
        ("1.5,2\n2.5,4\n", "line 1: .*names every column"),
        ("a b c\n1 2 3\n1 3\n1 2 3\n", "line 3: 2 cells"),
    ],
)
def test_mistakes_are_named(write, text, message):
    with pytest.raises(RecordingError, match=message):
        read_table(write(text))
