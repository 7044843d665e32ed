"""Columns that change the likelihood are used or asked about, and each flag suggested gives the reading it names."""

import datetime
import io
import re
import shlex

import pandas as pd
import pytest

from fastmix.data.lifedata import LifeData
from fastmix.errors import DataError, FastmixWarning
from fastmix.readers.reading import read_data, read_source

AT_RISK = LifeData([4, 4, 9, 9, 13, 13], [1, 0] * 3, count=[5, 5, 7, 23, 4, 56])
TESTED = LifeData([0, 4, 0, 9, 0, 13], [1, 0] * 3, count=[5, 95, 7, 83, 4, 56], upper=[4, None, 9, None, 13, None])
FOLLOWED = LifeData([4, 9, 13, 13], [1, 1, 1, 0], count=[5, 7, 4, 84])
PLAIN = LifeData([5, 8, 12], [1, 1, 0])
COUNTED = LifeData([5, 8, 12], [1, 1, 0], count=[12, 7, 102])
ENTERED = LifeData([5, 8, 12], [1, 1, 0], entry=[2, 3, 4])
BOUNDED = LifeData([2, 3, 12], [1, 1, 0], upper=[5, 8, None])
CAPPED = LifeData([5, 8, 12], horizon=[20, 30, 20])
KINDS = LifeData([0, 25, 100, 30], [1, 1, 0, 1], upper=[25, 50, None, None])
UNDETECTED = LifeData([0, 0.01, 0.03], upper=[0.006, None, None])
DAYS = LifeData([72, 125], [1, 0])
RISK_ROWS, UNITS = "4,100,5|9,90,7|13,60,4", "5,1,{}|8,1,{}|12,0,{}"


def read(text, **options):
    return read_data(io.StringIO(text.replace("|", "\n")), **options)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"Year,Number at risk,Deaths|{RISK_ROWS}", AT_RISK),
        ("time,n.risk,n.event,n.censor,lower,upper|4,100,5,5,.9,1|9,90,7,23,.8,.9|13,60,4,56,.7,.8", AT_RISK),
        ("event_at,removed,observed,censored,at_risk|0,0,0,0,100|4,10,5,5,100|9,30,7,23,90|13,60,4,56,60", AT_RISK),
        ("Age,Survivors,Deaths|4,100,5|9,95,7|13,88,4", FOLLOWED),
        ("Age,Remaining,Deaths|4,95,5|9,88,7|13,84,4", FOLLOWED),
        ("Hours,Units tested,Units failed|13,60,4|4,100,5", TESTED._subset([4, 5, 0, 1])),
        ("Hours,Passed,Failed|13,56,4|4,95,5", TESTED._subset([4, 5, 0, 1])),
        ("Failure number,Hours|1,5|2,8|3,12|4,20", LifeData([5, 8, 12, 20])),
        ("Hours,Percent failed|5,20.6|8,50|12,79.4", LifeData([5, 8, 12])),
        ("time,event,weights|" + UNITS.format(12, 7, 102), COUNTED),
        ("time,event,Weight (kg)|" + UNITS.format(62, 71, 102), PLAIN),
        ("time,event,exposure|" + UNITS.format(0.5, 2.5, 1), PLAIN),
        ("time,event,detected_by|" + UNITS.format("Al", "Bo", "Al"), PLAIN),
        ("time,event,distance_from_coast|" + UNITS.format(2, 3, 4), PLAIN),
        ("hours,test_mode|5,auto|8,manual|12,auto", LifeData([5, 8, 12])),
        ("time,event,amount|" + UNITS.format(0.5, 2.5, 1), PLAIN),
        ("time,event,batch id|" + UNITS.format(7, 7, 7), PLAIN),
        ("id,time,event|1,8,1|1,5,0|2,3,1|2,9,1", LifeData([8, 5, 3, 9], [1, 0, 1, 1])),
        ("lower,upper|1,10|10,100|100,1000", LifeData([1, 10, 100], upper=[10, 100, 1000])),
        ("start_date,end_date,diff_days,observed|2020-02-01,2020-04-13,72,1|2020-02-01,2020-06-05,125,0", DAYS),
        ("time,event,kv|" + UNITS.format(26, 30, 26), PLAIN),
        ("time,status,age_at_entry|" + UNITS.format(2, 3, 4), ENTERED),
        ("time,status,trunc_time|" + UNITS.format(2, 3, 4), ENTERED),
        ("time,truncation|5,20|8,30|12,20", CAPPED),
        ("HOURS,TRUNTIME,TRUNTYPE|5,20,RIGHT|8,30,RIGHT|12,20,RIGHT", CAPPED),
        (f"hours,numberatrisk,numfailed|{RISK_ROWS}", AT_RISK),
        ("x,tr|5,20|8,30|12,20", CAPPED),
        (
            "time,status,defect|" + UNITS.format("wear", "crack", "none"),
            LifeData(PLAIN.time, PLAIN.failed, ["wear", "crack", None]),
        ),
        ("Lower,Upper,Type|25,25,Left|25,50,Interval|100,100,Right|30,30,Exact", KINDS),
        ("Lower,Upper,Censoring|25,25,L|25,50,I|100,100,R|30,30,N", KINDS),
        ("left,right,status|25,25,2|25,50,3|100,100,0|30,30,1", KINDS),
        ("left,right|-1,25|25,50|100,-1|30,30", KINDS),
        ("Sample,Result,Qualifier|1,0.006,<|2,0.01,|3,0.03,", UNDETECTED),
        ("start,end,status|2020-02-01,2020-04-13,F|2020-02-01,2020-06-05,S", DAYS),
        ("start,end,status|01/02/2020,13/04/2020,F|01/02/2020,05/06/2020,S", DAYS),
        ("start,end,status|2/1/2020,4/13/2020,F|2/1/2020,6/5/2020,S", DAYS),
        ("start,end,status|1-Feb-20,13-Apr-20,F|1 February 2020,June 5 2020,S", DAYS),
        ("start,end,status|20200201,20200413,F|20200201,20200605,S", DAYS),
        ("start date,end date,status|43862,43934,F|43862,43987,S", DAYS),
        ("installed,failed on,last seen|2020-02-01,2020-04-13,|2020-02-01,,2020-06-05", DAYS),
        (
            "start,end,failed|2020-01-01 10:00,2020-01-02 22:00,1|2020-01-01 10:00,2020-01-05 10:00,0",
            LifeData([1.5, 4], [1, 0]),
        ),
        ("installed,hours,status|2020-01-01,5,1|2020-01-01,8,1|2020-01-04,12,0", PLAIN),
        ("install_year,age,status|1975,5,1|1982,8,1|1990,12,0", PLAIN),
    ],
)
def test_reads(text, expected):
    assert read(text) == expected


#: A file, and the reading that each suggestion should give, in their order.
QUESTIONS = [
    (f"t,n,d|{RISK_ROWS}", [TESTED, AT_RISK]),
    (f"Week,Units in service,Failed|{RISK_ROWS}", [TESTED, AT_RISK]),
    (
        f"Hours,Tested,Failed|{RISK_ROWS}",
        [TESTED, LifeData([0, 4, 4, 9, 9, 13], [1, 0] * 3, None, AT_RISK.count, TESTED.upper)],
    ),
    ("time,event,weight|" + UNITS.format(12, 7, 102), [COUNTED, PLAIN]),
    ("time,event,cases|" + UNITS.format(12, 7, 102), [COUNTED, PLAIN]),
    ("time,status,observed from|" + UNITS.format(2, 3, 4), [ENTERED, BOUNDED]),
    ("_t,_d,_t0|" + UNITS.format(2, 3, 4), [ENTERED, BOUNDED]),
    (
        "hours,cutoff|5,20|8,30|12,20",
        [LifeData(CAPPED.time, upper=CAPPED.horizon), CAPPED, LifeData(CAPPED.horizon, entry=CAPPED.time)],
    ),
    ("start,stop|2,5|3,8", [LifeData([5, 8], entry=[2, 3]), LifeData([2, 3], upper=[5, 8]), LifeData([3, 5])]),
    (
        "time,status,etype|5,1,1|8,1,2|9,1,1|12,0,0",
        [LifeData([5, 8, 9, 12], [1, 1, 1, 0], modes) for modes in ([1, 2, 1, 0], None)],
    ),
    ("Week,Conc|2,<0.006|4,0.01|7,0.03", [UNDETECTED]),
    (
        "start,end,status|01/02/2021,03/02/2021,F|01/02/2021,05/06/2021,S",
        [LifeData(days, [1, 0]) for days in ([2, 124], [59, 124])],
    ),
    ("on,off,failed|2020-02-01,2020-04-13,1|2020-02-01,2020-06-05,0", [DAYS]),
    (
        "installed,failure date,miles,status|2020-02-01,2020-04-13,5,F|2020-02-01,2020-06-05,8,S",
        [LifeData([5, 8], [1, 0]), DAYS],
    ),
]


def suggestions(text, **given):
    """Return the options of each complete suggestion, from its flags, but for those that only deny a column."""
    with pytest.raises(DataError) as error:
        read(text, **given)
    flags = [shlex.split(found) for found in re.findall(r"\((--[\w-]+ [^()]+)\)", str(error.value))]
    options = [{flag[2:].replace("-", "_"): value for flag, value in zip(f[::2], f[1::2])} for f in flags]
    return [one for one in options if one != {"tested": "none"}]


@pytest.mark.parametrize(("text", "readings"), QUESTIONS)
def test_each_suggestion_gives_its_reading(text, readings):
    assert [read(text, **options) for options in suggestions(text)] == readings


@pytest.mark.parametrize("never", ["999", "99999", "9999.99", "1e10"])
def test_a_placeholder_for_an_upper_time(never):
    with pytest.warns(FastmixWarning, match="read as none"):
        assert read(f"lower,upper|2,5|3,8|12,{never}") == BOUNDED


def test_a_placeholder_for_a_time():
    with pytest.warns(FastmixWarning, match="9999 is read as a failure"):
        read("time|10|25|31|9999|9999")


def test_units_inspected_once():
    data = read("inspection time,failed|4,0|10,1", left_censored=1)
    assert data == LifeData([4, 0], [0, 1], upper=[None, 10])


def test_an_end_that_is_no_failure():
    text = "installed,removed,reason|2020-01-01,2020-03-01,failure|2020-01-01,2020-05-01,upgrade|2020-02-01,,"
    (options,) = suggestions(text, as_of="2021-01-01")
    assert read(text, as_of="2021-01-01", **options) == LifeData([60, 121, 335], [1, 0, 0])


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (f"t,nj,dj|{RISK_ROWS}", {"count": "dj", "at_risk": "nj"}, AT_RISK),
        ("Hours,Cum. failed|4,5|9,12", {"on_test": 50}, LifeData([0, 4, 9], [1, 1, 0], None, [5, 7, 38], [4, 9, None])),
        ("hours|5|8", {"on_test": 5}, LifeData([5, 8, 8], [1, 1, 0], count=[1, 1, 3])),
        ("time,event,weights|" + UNITS.format(1.2, 0.7, 1), {"unused": "weights"}, PLAIN),
        ("hours|5|8", {"horizon": 100}, LifeData([5, 8], horizon=100)),
        ("built,scrapped|1975,2004|1982,", {"as_of": 2020}, LifeData([29, 38], [1, 0])),
        ("id,failed|a,2020-04-13|b,", {"start": "2020-02-01", "as_of": datetime.date(2020, 6, 5)}, DAYS),
        (
            "sold,returned|2020-02-01,2020-04-13|2020-03-01,2020-03-11",
            {"horizon": "2020-06-05"},
            LifeData([72, 10], horizon=[125, 96]),
        ),
        (
            "installed,entered,failed|2020-01-01,2020-01-11,2020-01-31|2020-01-16,2020-01-11,",
            {"as_of": "2020-02-05"},
            LifeData([30, 20], [1, 0], entry=[10, 0]),
        ),
        ("Conc,Detected|0.006,no|0.01,yes|0.03,yes", {"status": "Detected", "left_censored": "no"}, UNDETECTED),
    ],
)
def test_options(text, options, expected):
    assert read(text, **options) == expected


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("hours,status,trials|" + UNITS.format(4, 2, 7), {}, "What are the units tested"),
        ("Hours,Good,Bad|100,50,2|200,60,3|300,45,6", {}, "count units"),
        ("hours,sample,defective|400,39,0|1000,53,4|1400,33,2", {}, "'defective' count units"),
        ("Week,Dropouts|2,2|4,15|6,9|8,4", {}, "'Dropouts' count units"),
        ("time,at risk,failures|4,10,5|9,5,7", {}, "Row 3.*fewer than the units that fail"),
        ("hours,failures|100,2|200,5|300,9|400,14", {}, "running totals"),
        ("time,status,k|10,1,1|20,1,1|25,1,2|30,0,120", {}, "'k' the number of units"),
        ("time,status,amount|10,1,3|20,1,5|30,0,12", {}, "'amount' the number of units"),
        ("system,time,event|A,10,1|A,25,1|A,40,0|B,12,1|B,50,0|C,45,0", {}, "history of one system"),
        ("id,days|1,10|2,12|1,25|2,33|3,45", {}, "history of one system"),
        ("id,t,E|1,1,0|1,2,0|1,3,0|1,4,1|2,1,0|2,2,0|2,3,0", {}, "history of one system"),
        ("inspection time,failed|400,0|1000,1|1400,0", {}, "only found at the times"),
        ("Hours at purchase,Hours,Status|60,700,F|65,800,S", {}, "came under observation"),
        ("age_in,age_out,dead|60,70,1|65,80,0", {}, "--time age_out"),
        ("time,max_time|10,30|12,20|5,40", {}, "--horizon max_time"),
        ("Result,Qualifier|0.5,U|0.7,|1.2,", {}, "detection limit"),
        ("Hours,Fraction surviving|100,0.9|200,0.8|300,0.5", {}, "shares in column"),
        ("Hours,Cum % failed|100,2|200,5|300,11", {}, "shares in column"),
        ("Hours,Total failures|100,2|200,5|300,11", {}, "no survivors"),
        ("Interval,Failures|0-10,4|10-20,3|20-30,10", {}, "Are the times in column 'Interval'"),
        ("time,event,weights|" + UNITS.format(1.2, 0.7, 1), {}, "weighs a row only by one whole number"),
        ("id,vintage,status|a,1975,1|b,1982,0", {}, "calendar years"),
        ("Lower,Upper,Kind|25,25,before|25,50,between|100,100,after", {}, "equal bounds"),
        ("Ship month,Shipped,1,2,3|2020-01,100,3,3,5|2020-02,140,2,4,|2020-03,150,4,,", {}, "Nevada"),
        ("Month,Sales,2020-02,2020-03|2020-01,100,3,3|2020-02,140,,2", {}, "Nevada"),
        ("start,end,status|13/02/2020,04/13/2020,F", {}, "Row 2, .* is not a date with the"),
        ("start,end,status|2020-02-01,2020-01-13,F", {}, "Row 2, column 'end': .* before the unit's start"),
        ("start,end,status|2020-02-01,2020-03-13,F|2020-02-01,,F", {}, "Row 3, .* failed, but has no end"),
        ("start,end|2020-02-01,2020-03-13|2020-02-01,", {"as_of": "2020-03-01"}, "Row 2, .* is after as_of"),
        ("start,end|2020-02-01,2020-03-13|2020-02-01,", {"as_of": "01/05/2021"}, "can be read in two ways"),
        ("hours|5|80", {"horizon": 50}, r"Row 3, .* horizon \(50\) is before the failure"),
        ("hours|5|8", {"on_test": 1}, "more than on_test"),
    ],
)
def test_refuses(text, options, message):
    with pytest.raises(DataError, match=message):
        read(text, **options)


def test_dates_in_a_frame_and_a_workbook(tmp_path):
    pytest.importorskip("python_calamine")
    frame = pd.DataFrame({"installed": ["2020-02-01"] * 2, "failed": ["2020-04-13", None]}).apply(pd.to_datetime)
    frame.to_excel(tmp_path / "dates.xlsx", index=False)
    for source in (frame, tmp_path / "dates.xlsx"):
        reading = read_source(source, as_of=pd.Timestamp("2020-06-05"))
        assert reading.data == DAYS and "in days" in reading.describe()
