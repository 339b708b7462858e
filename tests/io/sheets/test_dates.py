from datetime import datetime

import pandas as pd
import pytest

from pwml.errors import InputError
from pwml.io.sheets.dates import parse_date, to_dates


def dates(*cells, order=None):
    found = to_dates(pd.Series(cells, name="seen"), "t.csv", order, "date_order")
    return found.dt.strftime("%Y-%m-%d").fillna("").tolist()


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "2021-03-04",
            "2021/3/4",
            "2021.03.04",
            "20210304",
            "2021年3月4日",
            "2021-03-04T00:00:00Z",
        ),
        *("04mar2021", "4-Mar-21", "4 March 2021", "March 4th, 2021", "4. März 2021", "44259"),
        *("Thursday, March 4, 2021", "04-MAR-2021 12:00 AM"),
    ],
)
def test_a_date_that_can_mean_one_day_only(cell):
    assert parse_date(cell) == parse_date(cell, "month_first") == datetime(2021, 3, 4)


def test_one_date_settles_the_order_for_its_column():
    assert dates("03/04/2021", "25/04/21", "NA") == ["2021-04-03", "2021-04-25", ""]
    assert dates("03/04/2021 2:30 pm", "4/25/2021") == ["2021-03-04", "2021-04-25"]
    assert dates("03.03.2021", "2021-01-02") == ["2021-03-03", "2021-01-02"]
    assert dates("03/04/2021", order="month_first") == ["2021-03-04"]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["03/04/2021", "2021-04-25"], "day-first or month-first.*date_order"),
        (["25/04/2021", "04/25/2021"], "25/04/2021 is day-first but 04/25/2021"),
        (["21-03-15", "20-01-02", "21-11-28", "22-05-09", "20-07-30"], "year may come first"),
        (["2021-02-30"], "row 0: '2021-02-30' is not a date"),
        (["2021-02-03", "999"], "row 1: '999' is not a date.*`missing`"),
        (["22343"], "not a date"),  # Stata's number for 4 March 2021, and Excel's for 1961
    ],
)
def test_a_doubtful_date_is_refused(cells, cause):
    with pytest.raises(InputError, match=cause):
        dates(*cells)
