from datetime import date, timedelta

from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.files.tables import errors, read, waiting


def registered(*cells, settings=""):
    return [p.registered for p in read(settings, waiting_list=waiting("registered", *cells)).waiting_list]


def test_spellings_that_leave_no_doubt():
    cells = ["2027-03-04", "2027/3/4", "20270304", "4 Mar 2027", "04-MAR-27", "March 4th, 2027", "Thu 4 March 2027"]
    cells += [
        "4. März 2027",
        "2027年3月4日",
        "46450",
        "2027-03-04 23:59:59.123",
        "2027-03-04T08:00:00Z",
        "202703040800",
    ]
    assert registered(*cells) == [date(2027, 3, 4)] * len(cells)


def test_day_and_month_are_never_guessed():
    assert 'row 2, column registered: "04/03/2027" could have the day or the month first' in errors(
        waiting_list=waiting("registered", "04/03/2027")
    )
    assert registered("04/03/2027", "31/03/2027")[0] == date(2027, 3, 4)
    assert registered("04/03/2027", "3/31/27")[0] == date(2027, 4, 3)
    assert registered("04.03.2027", settings='columns.date_order = "day-first"') == [date(2027, 3, 4)]
    assert "has the day first and" in errors(waiting_list=waiting("registered", "31/03/2027", "03/31/2027"))
    table = waiting("registered", "31/03/2027")
    assert "read month-first" in errors('columns.date_order = "month-first"', waiting_list=table)


def test_a_history_s_doubtful_dates_are_an_error_and_not_rows_left_out():
    assert "date_order" in errors(history="date,procedure,duration_min\n2027-01-04,hernia,60\n04/03/2027,hernia,60")


@settings(max_examples=60, deadline=None, derandomize=True, database=None, phases=[Phase.generate])
@given(
    st.lists(st.dates(date(1990, 1, 1), date(2060, 1, 1)), min_size=1, max_size=4),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y %H:%M", "%d %b %Y", "%b %d, %Y", "%Y%m%d"]),
)
def test_a_column_of_dates_is_read_right_or_refused(days, form):
    cells = [day.strftime(form) for day in days]
    is_numeric = "%b" not in form and not form.startswith("%Y")
    if is_numeric and all(day.day <= 12 for day in days) and any(day.day != day.month for day in days):
        assert "date_order" in errors(waiting_list=waiting("registered", *cells))
    else:
        assert registered(*cells) == days


def test_an_evening_timestamp_keeps_the_department_s_date():
    assert registered("2027-03-05T02:00:00Z", settings='timezone = "America/New_York"') == [date(2027, 3, 4)]


def test_lists_and_ranges_of_days():
    cells = ["2027-01-04..2027-01-06 2027-01-08", "4 Jan 2027 to 6 Jan 2027; 8 Jan 2027"]
    days = {date(2027, 1, 4) + timedelta(offset) for offset in (0, 1, 2, 4)}
    assert [p.unavailable for p in read(waiting_list=waiting("unavailable", *cells)).waiting_list] == [days] * 2
    assert "ends before it starts" in errors(waiting_list=waiting("unavailable", "2027-01-06..2027-01-04"))
