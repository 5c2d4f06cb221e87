"""Readers see headings in words, and programs see the columns' names."""

from ratchetlab.lab.reports.report import Report, Section
from ratchetlab.lab.reports.table import PAGE_WIDTH, VALUE_WITH_ERROR, Heading, Table

COLUMNS = ["x_1", "kind", "mean", "mean_stderr", "share", "seed"]
HEADINGS = {
    "kind": Heading("quantity", words={"right_rate": "escape rate"}),
    "mean": Heading("mean current", "mean_stderr"),
    "share": Heading("share of boards", percent=True),
    "seed": None,
}
ROWS = [[1, "right_rate", 1.49e-3, 4e-5, 0.25, 7], [2, "j", 0.5, None, None, 8]]
TABLE = Table(COLUMNS, ROWS, "Currents", HEADINGS, "A <note>.")


def test_a_printed_table_has_headings_and_joins_errors_to_values():
    assert str(TABLE).splitlines() == [
        "Currents",
        "x_1  quantity           mean current  share of boards",
        "---  -----------  ------------------  ---------------",
        "  1  escape rate  (1.490 ± 0.040)e-3            25.0%",
        "  2  j                           0.5",
        "A <note>.",
    ]


def test_a_number_that_is_not_finite_can_be_printed():
    table = Table(["j"], [[float("nan")], [float("-inf")]])
    assert str(table).split()[2:] == ["nan", "-inf"]


def test_a_report_shows_the_same():
    report = Report("", [Section(tables={"currents": TABLE})])
    page = report.page({}, finding="", warnings=(), command="run", version="")
    for text in (">x_1<", ">mean current<", ">(1.490 ± 0.040)e-3<", "A &lt;note&gt;."):
        assert text in page
    assert "mean_stderr" not in page


def test_files_and_records_keep_the_names_of_the_columns(tmp_path):
    TABLE.to_csv(tmp_path / "table.csv")
    lines = (tmp_path / "table.csv").read_text().splitlines()
    assert lines[:2] == [",".join(COLUMNS), "1,right_rate,0.00149,4e-05,0.25,7"]
    assert TABLE.records()[0] == dict(zip(COLUMNS, ROWS[0], strict=True))


def test_a_users_variable_may_have_the_name_of_one_of_our_columns():
    table = Table(["value", "value", "stderr"], [[3.0, 0.5, 0.01]], headings=VALUE_WITH_ERROR)
    heading, _, row = str(table).splitlines()
    assert heading == "value  value ± standard error"
    assert row.split() == ["3", "0.500", "±", "0.010"]


def test_a_wide_table_is_folded_between_words_but_not_inside_an_observable():
    name, text = "passage(x, -1, 1)", "a long description " * 8
    lines = str(Table(["what", f"the spread of {name}"], [[text.strip(), 1.0]])).splitlines()
    assert max(map(len, lines)) <= PAGE_WIDTH
    assert any(name in line for line in lines)
    assert " ".join(lines).count("description") == 8
