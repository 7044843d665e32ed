"""Text as people write it: each case is read to the stated rows, or refused with the stated words."""

import io

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from fastmix.data.lifedata import LifeData
from fastmix.errors import DataError, FastmixWarning
from fastmix.readers import delimited
from fastmix.readers.reading import read_data, read_source

PLAIN = LifeData([12.5, 30, 1400], [1, 0, 1])
COMPLETE = LifeData([12.5, 30, 1400])
MODES = LifeData([12.5, 30, 1400], [1, 0, 1], ["wear", None, "crack"])
NUMBERED = LifeData([12.5, 30, 1400], [1, 0, 1], [1, None, 2])
COUNTED = LifeData([12.5, 30, 1400], [1, 0, 1], count=[2, 1200, 1])
INTERVALS = LifeData([0, 10, 20, 30], [1, 1, 1, 0], upper=[10, 20, None, None])


def read(text, **options):
    return read_source(io.BytesIO(text.encode()), **options)


def table(header, *columns):
    rows = zip(["12.5", "30", "1400"], *(column.split(",") for column in columns))
    return "\n".join([header, *map(",".join, rows)]) + "\n"


LAYOUTS = [
    "time,status\r\n12.5,1\r\n30,0\r\n1400,1",
    "time,status\r12.5,1\r30,0\r1400,1\r",
    "time,status\r\r\n12.5,1\r\r\n30,0\r\r\n1400,1\r\r\n\x1a",
    "Time;Status\n12,5;1\n30;0\n1.400;1\n",
    "Zeit [h];Status\n12,50;1\n30,00;0\n1\u00a0400,00;1\n",
    "time\tstatus\n12,5\t1\n30\t0\n1 400\t1\n",
    "time status\n12,5 1\n30 0\n1400 1\n",
    "time;status\n12.5;1\n30;0\n1'400;1\n",
    'time,status\n12.5,1\n30,0\n"1,400",1\n',
    'time,status\n"12,5",1\n30,0\n1400,1\n',
    '"time", "status"\n"12.5", "1"\n"30", "0"\n"1400", "1"\n',
    "time,status\n-,-\n12.5,1\n30,0\n1400,1\n",
    "time\u00a0status\n12,5\u00a01\n30 0\n1\u00a0400 1\n",
    "sep=;\ntime;status\n12.5;1\n30;0\n1400;1\n",
    "time,status,\n12.5,1,\n30,0,\n1400,1,\n,,\n,,\n",
    "time,status\n12.5,1,\n30,0,\n1400,1,\n",
    ",,\n,time,status\n,12.5,1\n,,\n,30,0\n  \n,1400,1\n",
    "Fan test, 2021\n\ntime,status\n12.5,1\n30,0\n1400,1\n",
    "Failure times\ntime,status\n12.5,1\n30,0\n1400,1\n",
    'Test of 3" pipes\n"Never closed\ntime,status\n12.5,1\n30,0\n1400,1\n',
    "Units,3\nTime,10:30\nTemperature,85\n\nstatus,time\nF,12.5\nS,30\nF,1400\n",
    "Exported; by Ann\nLife,Life\ntime,status\nh,-\n12.5,1\n30,0\n1400,1\n",
    '"Time\n(hours)",Status\n12.5,1\n30,0\n1400,1\n',
    'time,status,note\n12.5,1,"a, b"\n30,0,"two\nlines"\n1400,1,5" pipe\n',
    "time,status,note\n12.5,1\n30,0,moved\n1400,1\n",
    ",time,status\n0,12.5,1\n1,30,0\n2,1400,1\n",
    '"time" "status"\n"1" 12.5 1\n"2" 30 0\n"3" 1400 1\n',
    "     time  status\n0    12.5       1\n1    30.0       0\n2  1400.0       1\n",
    "No.,Serial,Time,Status\n1,#A1,12.5,1\n2,#A2,30,0\n3,#A3,1400,1\n",
    "Serial,Time,Status\n#A1,12.5,1\n#2,30,0\n#A3,1400,1\n",
    "#,Time,Status\n1,12.5,1\n2,30,0\n3,1400,1\n",
    "# time status\n1.25e+01 1.0e+00\n3.0e+01 0.0e+00\n1.4e+03 1.0e+00\n",
    "# fans\n#time,status\n12.5,1\n30,0\n1400,1\n",
    "```csv\ntime,status\n12.5,1\n30,0\n1400,1\n```\n",
    "| time | status |\n|---:|:--|\n| 12.5 | F |\n| 30 | S |\n| 1400 | F |\n",
    "Time (h) Status\n12.5 F\n30 S\n1400 F\n",
    "Time to failure Status\n12.5 F\n30 S\n1400 F\n",
    "Hours on test   End state\n-----   -----\n 12.5   Failed\n   30   Not failed\n 1400   Failed\n",
    "\ttime\t\tstatus\n\t12.5\t\tF\n\t30\tS\n\t1400\t\tF\n",
    "time\tstatus\n12.5 F\n30\tS\n1400\tF\n",
    "time,status\n12.5 h,1\n30 h,0\n1400 h,1\n",
    "time,status\n１２．５,1\n'30,0\n+1.4E3,1\n",
    "12.5,F\n30,S\n1400,F\n",
    "12,5 F\n30 S\n1400 F\n",
    "failed 12.5\ncensored 30\nfailed 1400\n",
    "Fan test\n12.5,F\n30,S\n1400,F\n",
    "wear depth,verdict\n12.5,F\n30,S\n1400,F\n",
    "12.5\n30+\n1400\n",
    "time\n12,5\n30 +\n1400\n",
    "Time, hours\n12,5\n>30\n1400\n",
    "lower,upper\n12.5,12.5\n30,inf\n1400,1400\n",
    table("Time to failure (h),Failed?", "Yes,No,yes"),
    table("TIME_HOURS,Event", "TRUE,FALSE,TRUE"),
    table("lifetime,event", "T,F,T"),
    table("Miles at removal,comment,pressure,age", "failed,still running,failed", "7,9,8", "40,50,60"),
    table("t,delta", "1.0,0.0,1.0"),
    table("Cycles to failure,F/S", "F,s,f."),
    table("time,censor", "failed,censored,failed"),
    table("time,censored", "no,yes,no"),
    table("Failure time,Suspended", "N,Y,N"),
    table('time,"status (1=censored, 0=failed)"', "0,1,0"),
    table('time,"status (1=alive, 2=dead)"', "2,1,2"),
    table("time,failed,censored", "1,0,1", "0,1,0"),
    table("time,status,censor", "1,0,1", "0,1,0"),
    table("time,status,age,sex,weight", "1,0,1", "60,71,55", "F,M,F", "70,81,66"),
    table("time,status,n", "1,0,1", "1,2,3"),
    table("time,smoking status,event", "0,1,1", "1,0,1"),
    table("time,status,component", "1,0,1", ",,"),
]
READ = [
    *((text, {}, PLAIN) for text in LAYOUTS),
    ("12.5\n30\n1400\n", {}, COMPLETE),
    ("12,5\n30\n1400\n", {}, COMPLETE),
    ("Fan test\n\nHours to failure\n12,5\n30,0\n1400,0\n", {"decimal": ","}, COMPLETE),
    ("hours\n12,5\n30,0\n1400,0\n", {}, COMPLETE),
    ("hours\n12.5\n30\n1,400\n", {}, COMPLETE),
    ("hours\n12,5\n30\n1 400\n", {}, COMPLETE),
    ("# 2021\n# Source: lab\n12.5\n30\n1400\n", {}, COMPLETE),
    ("hours\n12.5 h\n30 h\n1400 h\n", {}, COMPLETE),
    ("Failures\n12.5\n30\n1400\n", {}, COMPLETE),
    ("strength\n12.5\n30\n1400\n", {}, COMPLETE),
    (",0\n0,12.5\n1,30\n2,1400\n", {}, COMPLETE),
    ('"","x"\n"1",12.5\n"2",30\n"3",1400\n', {}, COMPLETE),
    ("1 12.5\n2 30\n3 1400\n", {}, COMPLETE),
    ("time\n12.5\n", {}, LifeData([12.5])),
    ("7", {}, LifeData([7])),
    ("1\n2\n3\n", {}, LifeData([1, 2, 3])),
    ("1.234\n2.500\n", {}, LifeData([1.234, 2.5])),
    ("1.5, 2, 3.5+, 4\n", {}, LifeData([1.5, 2, 3.5, 4], [1, 1, 0, 1])),
    ("time\n<5\n7\n", {}, LifeData([0, 7], upper=[5, None])),
    (table("time,group", "0,1,1"), {}, COMPLETE),
    (table("time,relapse free", "0,1,1"), {"status": "none"}, COMPLETE),
    (table("time,mode", "wear,Suspended,crack"), {}, MODES),
    (table("time,status", "wear,censored,crack"), {}, MODES),
    (table("time,mode", "wear,S,crack"), {}, MODES),
    (table("time,Failure Mode,status", "wear,,crack", "F,S,F"), {}, MODES),
    (table("time,mode", "wear,,crack"), {"censored": ""}, MODES),
    (table("time,mode", "wear,,crack"), {"failed": "wear,crack"}, MODES),
    ("time,mode\n12.5,wear\n30+,\n1400,crack\n", {}, MODES),
    ("time status mode\n12.5 F wear\n30 S\n1400 F crack\n", {}, MODES),
    ("time   mode    status\n12.5   wear    F\n30             S\n1400   crack   F\n", {}, MODES),
    (table("time,cause", "1,0,2"), {"censored": 0}, NUMBERED),
    (table("time,cause", "1,3,2"), {"failed": ["1", 2.0]}, NUMBERED),
    (table("time,cause", "1,censored,2"), {}, NUMBERED),
    (table("time,status", "1,0,2"), {"failed": "1,2"}, NUMBERED),
    (table("time,status,cause", "1,0,1", "1,0,2"), {}, NUMBERED),
    (table("time,status", "2,1,2"), {"failed": 2}, PLAIN),
    (table("time,censor", "0,1,0"), {"censored": True}, PLAIN),
    (table("a,b,z", "5,6,7", "1,0,1"), {"time": "A", "status": "3"}, PLAIN),
    (table("time (h),time (d),status", "5,6,7", "1,0,1"), {"time": "Time (h)"}, PLAIN),
    ("12.5 2\n30 1\n1400 2\n", {"failed": 2}, PLAIN),
    ("time:status\n12.5:1\n30:0\n1400:1\n", {"delimiter": ":"}, PLAIN),
    ("time;status;count\n12,5;1;2\n30;0;1.200\n1400;1;1\n", {}, COUNTED),
    ("time\tstatus\tQty\n12.5\t1\t2\n30\t0\t1,200\n1400\t1\t1\n", {}, COUNTED),
    ("Number in State,State F or S,State End Time\n2,F,12.5\n1200,S,30\n1,F,1400\n", {}, COUNTED),
    ("hours,failures,suspensions\n12.5,2,0\n30,,1200\n1400,1,0\n", {}, COUNTED),
    ("hours,# failed,# suspended\n12.5,2,0\n30,0,1200\n1400,1,0\n", {}, COUNTED),
    ("time;status\n1.400;1\n30;0\n", {"decimal": ","}, LifeData([1400, 30], [1, 0])),
    ("Failures,Suspensions\n12.5,30\n1400,\n", {}, LifeData([12.5, 1400, 30], [1, 1, 0])),
    ("failure times;right censored\n12,5;30\n1400\n", {}, LifeData([12.5, 1400, 30], [1, 1, 0])),
    ("Failed\tCensored\n12.5\t\n\t30\n1400\t\n", {}, LifeData([12.5, 1400, 30], [1, 1, 0])),
    ("time,failures\n1,2\n2,5\n", {}, LifeData([1, 2], count=[2, 5])),
    ("time,removed\n1,2\n2,0\n4,3\n", {}, LifeData.progressive([1, 2, 4], [2, 0, 3])),
    (table("time,state,Number of specimens", "F,S,F", "2,1200,1"), {}, COUNTED),
    ("t_lower,t_upper\n0,10\n10,20\n20,20\n30,\n", {}, INTERVALS),
    ("left,right\nNA,10\n10,20\n20,20\n30,NA\n", {}, INTERVALS),
    ("Lower bound,Upper bound,status\n0,10,left\n10,20,interval\n20,20,exact\n30,,right\n", {}, INTERVALS),
    ("Last inspected,State,State end time\n0,F,10\n10,F,20\n20,F,20\n20,S,30\n", {}, INTERVALS),
    ("start,stop\n0,10\n10,20\n20,20\n30,\n", {"lower": "start", "upper": 2}, INTERVALS),
    ("ageentry,age,death\n3,12,1\n4,30,0\n", {}, LifeData([12, 30], [1, 0], entry=[3, 4])),
    ("Entry age,Exit age,event\n3,12,1\n,30,0\n", {}, LifeData([12, 30], [1, 0], entry=[3, 0])),
    ("time,mode\n1,Wear\n2,wear\n3,Wear.\n4,Wear\n5,unknown\n", {}, LifeData(range(1, 6), True, [*["Wear"] * 4, None])),
]
REFUSED = [
    ("", "empty"),
    ("time,status\n", "no rows of data"),
    ("<html><table><tr><td>1</td></tr></table>", "HTML"),
    ("time,status\n12,1\n\n1x,0\n14,1\n", "Row 4, column 'time': '1x' is not a number"),
    ("Title\n\ntime,status\nabc,1\n13,0\n", "Row 4, column 'time'"),
    ("time,status\n12,1\n,0\n", "Row 3, column 'time': the time is missing"),
    ("time\n12\nNaN\n13\n", "Row 3, column 'time': the time is missing"),
    ("time\n-\n12\n13\n", "Row 2, column 'time'"),
    ("time\n12\n13\nabc\n", "Row 4, column 'time'"),
    ("time\n12\n#N/A\n13\n", "Row 3, column 'time': '#N/A' is a formula"),
    ("time\n12\n#####\n13\n", "Row 3, column 'time'"),
    ("time\n12\n-3\n", "Row 3, column 'time': the time '-3' is negative"),
    ("time\n12\ninf\n", "Row 3, column 'time': .* infinite"),
    ("time\n12\n1_000\n", "Row 3"),
    ("time\n12\n10³\n", "Row 3"),
    ("time\n12\n+\n", "Row 3"),
    ("time\n12\n13*\n", r"write \+ instead"),
    ("time,status\n12 h,1\n13 h,1\n2 days,0\n", "Row 4, column 'time': .* unit"),
    ("time,status\n2021-03-04,1\n2021-03-05,0\n", "Row 2, column 'time': .* date"),
    ("time,status\n12:30,F\n13:45,S\n", "no cell holds a number"),
    ("time;status\n12,5;1\n13,5;1\n14.5;0\n", "Row 4, column 'time': .* decimal comma"),
    ("time;status\n45;1\n1.150;0\n", r"Row 3, .* 1.150 or 1150.*--decimal ,"),
    ("time\tstatus\n450\t1\n1,153\t0\n", r"Row 3, .* 1.153 or 1153"),
    ("time\n1,234\n2,345\n", "1.234 or 1234"),
    ("12,5\n13,7\n14,2\n", "--decimal ,"),
    ("time,status\n12,1\n13,5,0\n14,1\n", "Row 3, column 3"),
    ("time,status\n12,5,1\n13,5,0\n14,5,1\n", "Row 2, column 3"),
    ("entry time status\n1 12 1\n13 0\n2 14 1\n", "Row 3"),
    ('time,status,note\n12,1,"open\n13,0,x\n14,1,y\n', "Row 2: a quote"),
    ('time,status,note\n12,1,"open\n13,0,x\n14,1,"y"\n15,1,z\n', "Row 2: a quote"),
    ('time\n12\n""\n13\n', "Row 3, column 'time': the time is missing"),
    ("120 130\n140 150\n160\n", "Row 3"),
    ("1 = censored, 0 = failed\ntime,status\n1,0\n2,1\n", "The file says"),
    ("time,units\n1,hours\n2,days\n", "Row 3, column 'units'"),
    (table("time,note", ",suspended by Ann,"), "Is column 'note' the status"),
    ("#VALUE!,F\n130,F\n140,S\n", "Row 1, column 1"),
    ("time,status\n2 h,1\n1e999,1\n3 h,1\n", "Row 3"),
    ("12O\n130\n140\n", "Row 1, column 1"),
    ("n/a\n130\n140\n", "Row 1, column 1"),
    ("abc,F\n130,F\n140,S\n", "Row 1, column 1"),
    ("10,1\n20,0\ntime,status\n30,1\n40,0\n", "Row 1 .* above the header"),
    ("Failures\n10\n20\nSuspensions\n30\n", "Row 4"),
    ("id,time\na,10\nTotal,10\nb,30\n", "Row 3, column 'id'"),
    ("time,time,status\n1,2,1\n3,4,0\n", "--time 1"),
    ("hours,cycles,status\n10,20,1\n30,40,0\n", "--time hours"),
    ("os,age,status\n10,60,1\n30,70,0\n", "Which column holds the times"),
    ("1.2 3.4 5.6\n7.8 9.1 2.3\n", "Which column holds the times"),
    ("12.5,1\n30,0\n1400,1\n", "--status 2"),
    ("start,stop,event\n1,5,1\n2,8,0\n", "--entry start --time stop"),
    ("time,upper\n1,5\n2,\n", "--lower time"),
    ("lower,upper\n1,5\n7,6\n", "Row 3, column 'upper'"),
    ("lower,upper\n1,5\n7,#REF!\n", "Row 3, column 'upper'"),
    ("entry,time\n1,5\n7,6\n", "Row 3, column 'entry'"),
    ("batch size,failures,suspensions\n7,2,0\n14,1,3\n", "times or numbers of units"),
    ("time,status\n12+,1\n13,0\n", "Row 2, column 'time'"),
    (table("time,status", "1,2,2"), r"'status' are 1 \(1 row\), 2 \(2 rows\).*failed=\[2\] \(--failed 2\)"),
    (table("time,status", "1,0,2"), "--failed"),
    (table("time,censor", "1,0,1"), "'censor'.*--failed 1"),
    (table("time,Censored", "1,0,1"), "--failed 1"),
    (table("time,censor", "yes,no,yes"), "--failed yes"),
    (table("time,cause", "1,0,2"), "'cause'.*--censored 0"),
    (table("time,cause", "1,2,2"), "--status none"),
    (table("time,mode", "A,B,C"), "may mean censored"),
    (table("time,mode", "wear,,crack"), "empty mode"),
    (table("time,mode", "wear,Suspnded,crack"), "row 3"),
    (table("time,mode", "wear,none,crack"), "row 3"),
    (table("time,status", "F,,S"), "Row 3, column 'status': the status is missing"),
    (table("time,status", ",,"), "--status none"),
    (table("time,status", "failed,censored,faild"), "Row 4, column 'status'"),
    (table("time,status", "1,0,x"), "Row 4, column 'status'"),
    (table("time,status", "a,b,a"), "--failed a"),
    (table("time,status,event", "1,0,1", "1,1,0"), "Several columns may hold the status"),
    (table("time,status,mode", "1,1,1", "wear,censored,wear"), "Row 3, column 'mode'"),
    (table("time,relapse free", "1,0,1"), "Is column 'relapse free' the status"),
    (table("time,count", "1,2.5,1"), "Row 3, column 'count'"),
    (table("time,count", "1,,1"), "Row 3, column 'count': the count is missing"),
    (table("time,status,weight", "1,0,1", "1,7,1"), "--count weight"),
]


@pytest.mark.parametrize(("text", "options", "expected"), READ)
def test_reads(text, options, expected):
    assert read(text, **options).data == expected


@pytest.mark.parametrize(("text", "message"), REFUSED)
def test_refuses(text, message):
    with pytest.raises(DataError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "tme"}, "Did you mean 'time'"),
        ({"time": 0}, "counted from 1"),
        ({"time": 1.5}, "a name, or a number"),
        ({"time": 1, "count": "time"}, "Both time and count"),
        ({"failed": 7}, "failed lists '7'"),
        ({"failed": 1, "censored": "1"}, "both as failed and as censored"),
        ({"failed": 1, "status": "none"}, "there is none"),
        ({"delimiter": "ab"}, "delimiter must be"),
        ({"decimal": "x"}, "decimal must be"),
        ({"encoding": "klingon"}, "Unknown encoding"),
        ({"sheet": 1}, "not a workbook"),
    ],
)
def test_refuses_bad_options(options, message):
    with pytest.raises(DataError, match=message):
        read(table("time,status", "1,0,1"), **options)


@pytest.mark.parametrize(
    ("text", "caution"),
    [
        ("time,status\n12.5,1\n30,0\n1400,1\nTotal,2\n\nSource: our lab\n", "row 5 .*row 7"),
        ("id,time\na,12.5\nb,30+\nc,1400\nMean,480.8\n", "row 5"),
        ("time,status\n12.5,1\n# 20,1\n30,0\n1400,1\n", "row 3"),
        ("time,status\n12.5,1\ntime,status\n30,0\n1400,1\n", "row 3"),
        ("time,status\n12.5,1\n30,0\n1400,1\n\nThese data were taken from Nelson 1982\n", "row 6"),
        ("12.5\n30+\n1400\n+ denotes a unit still running\n", "row 4"),
    ],
)
def test_warns_of_rows_left_out(text, caution):
    with pytest.warns(FastmixWarning, match=caution):
        assert read_data(io.StringIO(text)) == PLAIN


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ('time,status\n"6,700",1\n', [6700]),
        ("time;status\n6,700;1\n", [6.7]),
        ("time;status\n450;1\n1.150;1\n", [450, 1150]),
        ("time\n450\n1,150\n", [450, 1150]),
        ("time\n6.700\n6.950\n7.820\n", [6.7, 6.95, 7.82]),
    ],
)
def test_warns_where_the_decimal_mark_is_inferred(text, times):
    with pytest.warns(FastmixWarning, match="--decimal"):
        assert read_data(io.StringIO(text)) == LifeData(times)


def test_describes_columns_counts_and_modes():
    text = read("Title\nlot,hours,mode,qty\nA,1,wear,2\nA,2,crack,1\nB,3,censored,4\n").describe()
    for part in ("7 units, 3 failures, 4 censored", "'hours'", "'qty'", "crack: 1, wear: 2", "'lot'", "'Title'"):
        assert part in text


@pytest.mark.parametrize("note", ["x", '"x"', '"a,\nb"', " "])
def test_rows_keep_their_numbers_across_blocks(monkeypatch, note):
    monkeypatch.setattr(delimited, "BLOCK", 300)
    lines = ["time,status,note", *(f"{row}.5,{row % 2},{note}" + "\n" * (row % 97 == 0) for row in range(1, 900))]
    text = "\n".join(lines) + "\n"
    assert read(text).data == LifeData(np.arange(1, 900) + 0.5, np.arange(1, 900) % 2)
    with pytest.raises(DataError, match=f"Row {len(text.splitlines()) + 1}, column 'time'"):
        read(text + "x,1,x\n")


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    rows=st.lists(st.tuples(st.integers(1, 10**9), st.booleans()), min_size=1, max_size=8),
    places=st.integers(0, 4),
    delimiter=st.sampled_from([",", ";", "\t", " ", "|"]),
    marks=st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), ("\u00a0", ",")]),
)
@example(rows=[(1_000_250, True)], places=3, delimiter=";", marks=("\u00a0", ","))
def test_numbers_are_right_or_questioned(rows, places, delimiter, marks):
    def spelt(number):
        text = f"{number / 10**places:,.{places}f}".translate({ord(","): marks[0], ord("."): marks[1]})
        return f'"{text}"' if delimiter in text else text

    text = "\n".join([f"time{delimiter}status", *(f"{spelt(number)}{delimiter}{int(flag)}" for number, flag in rows)])
    expected = LifeData([number / 10**places for number, _ in rows], [flag for _, flag in rows])
    assert read(text, decimal=marks[1]).data == expected
    try:
        reading = read(text)
    except DataError as error:
        assert "--decimal" in str(error)
    else:
        # Nothing in a column of "6.700" and "12.000" shows that the points are not decimal points.
        assert reading.data == expected or reading.cautions or (marks[0] == "." and places == 0)


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(st.sampled_from([text for text, _, _ in READ]), st.data())
def test_damaged_text_is_read_or_refused(text, data):
    for _ in range(data.draw(st.integers(1, 3))):
        place = data.draw(st.integers(0, len(text)))
        piece = data.draw(st.sampled_from(["", *',;\t \n"#+-.x0\0é(', "time", "\n\n"]))
        text = text[:place] + piece + text[place + data.draw(st.integers(0, 3)) :]
    try:
        assert read(text).data.n > 0
    except DataError as error:
        assert str(error).endswith(".")
