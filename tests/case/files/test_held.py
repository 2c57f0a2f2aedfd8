"""Daily, weekly and monthly profiles."""

import numpy as np
import pandas as pd
import pytest

from headrace import InputError, read_case

HOURS = pd.date_range("2027-01-30", periods=24 * 35, freq="h")


def written(folder, profiles, scenario=None):
    (folder / "case.toml").write_text(
        f"[horizon]\nstart = 2027-01-30T00:00:00\nhours = {len(HOURS)}\nperiod = 24\n"
    )
    (folder / "buses.csv").write_text("bus\nB\n")
    (folder / "profiles.csv").write_text(profiles)
    if scenario:
        (folder / "scenarios/profiles").mkdir(parents=True)
        (folder / "scenarios/weights.csv").write_text("scenario,probability\ndry,1\n")
        (folder / "scenarios/profiles/dry.csv").write_text(scenario)
    return folder


def rows(stamps, heading="time"):
    return f"{heading},p\n" + "".join(f"{stamp},{value}\n" for value, stamp in enumerate(stamps, 1))


DAYS = pd.date_range("2027-01-30", periods=35).strftime("%Y-%m-%d").tolist()


@pytest.mark.parametrize(
    ("text", "step", "wanted"),
    [
        (rows(DAYS), "day", np.repeat(np.arange(1, 36), 24)),
        (rows(pd.date_range("2027-01-29 06:00", periods=36)), "day", (np.arange(840) + 18) // 24 + 1),
        (rows(pd.date_range("2027-01-25", periods=6, freq="7D")), "week", (np.arange(840) + 120) // 168 + 1),
        (rows(["2027-01-01", "2027-02-01", "2027-03-01"]), "month", HOURS.month),
        (rows(["2027-01-31", "2027-02-28", "2027-03-31"]), "month", HOURS.month),
        (rows(["2027-01", "2027-02", "2027-03"]), "month", HOURS.month),
        (rows(["Jan 2027", "Feb 2027", "Mar 2027"], "Month"), "month", HOURS.month),
    ],
)
def test_each_value_is_held_over_its_hours(tmp_path, caplog, text, step, wanted):
    assert read_case(written(tmp_path, text)).profiles["p"].tolist() == list(wanted)
    assert f"one value a {step} is given for 'p', and held over its hours" in caplog.text


def mixed(blank=()):
    days = [time.day if time.hour == 0 and at not in blank else "" for at, time in enumerate(HOURS)]
    return pd.DataFrame({"time": HOURS, "h": HOURS.hour, "p": days}).to_csv(index=False)


def test_a_daily_column_may_stand_beside_an_hourly_one_and_a_scenario_follows_each(tmp_path, caplog):
    case = read_case(written(tmp_path, mixed(), "time,h,p\n2027-02-01,50,50\n2027-02-02,60,60\n"))
    assert (case.profiles["h"].tolist(), case.profiles["p"].tolist()) == (list(HOURS.hour), list(HOURS.day))
    dry = case.scenarios[0].profiles
    assert dry["p"][47:97].tolist() == [31] + [50] * 24 + [60] * 24 + [3]
    assert dry["h"][47:50].tolist() == [23, 50, 1]
    assert "the forecast of 'h' is hourly, so each row here changes only its own hour" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows(DAYS[:3] + DAYS[4:]), "the 24 hours from 2027-02-02 00:00 to 2027-02-02 23:00 are missing"),
        (rows(["2027-01-01", "2027-02-01"]), "hours from 2027-03-01 00:00 to 2027-03-05 23:00 are missing"),
        (rows(DAYS).replace(",7\n", ",x\n"), "row 8, column p: 'x' is not a number"),
        (rows(DAYS).replace(",7\n", ",\n"), "row 8, column p: is blank"),
        (mixed(blank=[48]), "row 50, column p: is blank"),
    ],
    ids=["day", "month", "text", "blank", "blank beside hours"],
)
def test_a_missing_value_is_never_filled(tmp_path, text, message):
    with pytest.raises(InputError) as refused:
        read_case(written(tmp_path, text))
    assert message in str(refused.value.faults[0])
    assert len(refused.value.faults) in (1, 24)
