"""The column `time` of a plain table, in the commands that use it and in those that do not."""

import pytest

from tests.support import save_table


@pytest.fixture
def repeated(cli):
    def run(times, *options, **columns):
        sbp = [120 + n**2 for n in range(len(times))]
        table = save_table("a.csv", subject="A" * len(times), time=times, sbp=sbp, **columns)
        return cli("study", "repeatability", table, "--set", "draws=20000", "--json", *options)

    return run


@pytest.fixture
def compared(cli):
    def run(times, references):
        table = save_table("a.csv", time=times, x=[3, 1, 4, 1.5, 5, 9, 2], sbp=references)
        return cli("study", "compare", table, "--json")

    return run


def differences(ran):
    return [pair["sbp"] for pair in ran.json["pairs"]]


@pytest.mark.parametrize(
    "times",
    [
        ("2025-12-25 09:00", "2025-12-26 15:00"),
        ("20251225T090000Z", "20251226T150000Z"),
        ("25.12.2025 09:00", "26.12.2025 15:00"),
        ("12/25/2025 9:00 AM", "12/26/2025 3:00 PM"),
        ("2025-12-25", "2025-12-26"),
        ("20251225", "20251226"),
        ("25.12.2025", "26.12.2025"),
    ],
)
def test_tests_a_day_apart_are_two_visits_however_the_dates_are_written(repeated, times):
    apart = repeated(times)
    assert (apart.status, "widen --within" in apart.err) == (2, True)
    assert differences(repeated(times[::-1], "--within", "2000")) == [-1]


def test_a_time_of_day_belongs_to_its_date(repeated):
    assert differences(repeated(["06:00", "09:05", "09:00"], date=["25.12.2025"] * 3)) == [-3]
    assert "a.csv, line 2: '09:00' has no date" in repeated(["09:00", "17:00"]).err
    assert differences(repeated(["09:00", "17:00"], visit="aa")) == [1]


def test_an_unreadable_time_is_named_unless_its_row_is_invalid(repeated):
    times = ["25.12.2025 09:00", "after lunch", "25.12.2025 09:05"]
    ran = repeated(times)
    assert (ran.status, "a.csv, line 3: 'after lunch' is no date and time" in ran.err) == (2, True)
    assert differences(repeated(times, valid=["yes", "no", "yes"])) == [4]


def test_an_ambiguous_date_is_refused_only_where_the_pairs_depend_on_it(repeated):
    times = ["01/02/2025 09:05", "01/02/2025 09:00", "02/02/2025 09:00", "02/02/2025 09:05"]
    assert differences(repeated(times)) == [-1, 5]
    ran = repeated(times, "--within", "2000")
    assert ran.status == 2
    assert "line 3: in '01/02/2025 09:00', the day or the month could come first" in ran.err
    assert differences(repeated([*times, "13/02/2025 09:00"], "--within", "2000")) == [-1]


def test_an_ambiguous_date_does_not_decide_which_run_of_a_visit_was_first(repeated):
    ran = repeated(["01/02/2025 09:00", "02/01/2025 09:00"], visit="aa")
    assert (ran.status, "the day or the month could come first" in ran.err) == (2, True)


@pytest.mark.parametrize(
    "times", [(0, 300), (0.31, 0.29), (45000.5, 45300.5), ("0 s", "300 s"), ("", "")]
)
def test_numbers_are_no_dates(repeated, times):
    assert differences(repeated(times)) == [1]


def test_commands_that_need_no_time_ignore_it(cli):
    times, first, second = ["early", "late", "01/02/2025"], [120, 130, 140], [122, 129, 145]
    pairs = save_table("a.csv", time=times, sbp_1=first, sbp_2=second)
    ran = cli("study", "repeatability", pairs, "--set", "draws=20000", "--json")
    assert differences(ran) == [2, -1, 5]
    scored = save_table("b.csv", time=times, sbp=first, ref_sbp=second)
    assert cli("validate", scored, "--json").json["sbp"]["n"] == 3


def test_a_comparison_needs_times_only_for_equal_references(compared):
    different, shared = range(120, 127), [120, 120, *range(122, 127)]
    one_day = [f"25.12.2025 09:0{n}" for n in range(7)]
    assert "7 count as 6" in compared(one_day, shared).err
    assert compared(["noon"] * 7, different).status == 0
    assert "line 2: 'noon' is no date and time" in compared(["noon"] * 7, shared).err
    midnight = ["01/02/2025 23:55", *["02/02/2025 00:05"] * 6]
    assert "line 2: in '01/02/2025 23:55', the day or the month" in compared(midnight, shared).err
    assert compared([0.3, 0.1, 0.4, 0.2, 0.5, 0.9, 0.6], shared).status == 0
    assert compared([f"1{n}:00" for n in range(7)], shared).status == 0
