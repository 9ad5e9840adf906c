import csv
import os

import openpyxl
import pytest
from tolerance import approx

from tstar import LifeData, read_life_data
from tstar._files import plans, sources

CLEAN = "time,event\n10.5,1\n1200.25,0\n30,1\n"
EXPECTED = LifeData([10.5, 1200.25, 30], [True, False, True])


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8", name="data.csv"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(saved, encoding, newline):
    assert read_life_data(saved(("Durées à l'usine\n" + CLEAN).replace("\n", newline), encoding)) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "Time;Event\n10,5;1\n1200,25;0\n30;1\n",
        "sep=;\ntime;event\n10,5;1,0\n1.200,25;0,0\n30;1,0\n",
        "AGE (hours)\tStatus\n10.5\tF\n1200.25\tS\n30\tf\n",
        'time,failed\n"10.5",TRUE\n"1,200.25",false\n3e1,True\n',
        "Pump lives, 2024\nSite,3\n\nid, Hours , Status,\nA, 10.5 ,failed,\n\n,,,\nB,1 "
        "200.25,Suspended,\nC,30,failed,\n\n",
        "time,censored\n10.5,no\n1200.25,yes\n30,no\n",
        "time,censored\n10.5,F\n1200.25,T\n30,F\n",
        "time,event,censored\n10.5,1.0,0\n1200.25,0.0,1\n30,1.0,0\n",
        "time   status\n10.5   1\n1200.25 0\n30     1\n",
        "10.5,F\n1200.25,S\n30,F\n",
        'time,event,note\n10.5,1,"two\nlines"\n1200.25,0\n30,1,x',
    ],
)
def test_ordinary_files(saved, text):
    assert read_life_data(saved(text)) == EXPECTED


@pytest.mark.parametrize(
    "text", ["10.5\n20\n", "10,5\n20\n", "Standzeit\n10,5\n\n20\n", "Lives of pumps\ntime\n10.5\n20"]
)
def test_one_bare_column(saved, text):
    assert read_life_data(saved(text)) == LifeData([10.5, 20])


def test_a_remark_about_an_upgrade_is_no_status(saved):
    text = "time,remark\n5,seal\n6,Upgraded seal cracked\n9,Sold as new: shaft broke\n"
    assert read_life_data(saved(text)) == LifeData([5, 6, 9])


def test_counts_entries_and_named_columns(saved):
    data = read_life_data(saved("Dauer,kaputt,qty,entry\n5,1,2,0\n7,0,3,1\n"), time="dauer", status=2)
    assert data == LifeData([5, 5, 7, 7, 7], [1, 1, 0, 0, 0], [0, 0, 1, 1, 1])
    assert "column 'kaputt' (1 or yes means failed)" in data.source and "2 failures and 3 censored" in repr(
        data
    )
    assert read_life_data(saved("12,1\n13,0\n"), time=1, status=2) == LifeData([12, 13], [1, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,event\n5,1\n,0\n", "row 3, column 'time': the value is missing"),
        ("time,event\n5,1\n-6,0\n", "row 3, column 'time': .* got -6"),
        ("time,event\n5,1\nnan,0\n", "row 3, column 'time': 'nan' is not a number"),
        ("time,event\n5,1\n6,2\n", "row 3, column 'event': '2' is not a status"),
        ("Failures,Suspensions\n81,95\n13,18\n11,15\n42,77\n23,64\n35,50\n", "all ages in one column"),
        ("time,reason\n5,seal leak\n6,Decommissioned\n", "'Decommissioned' may be a suspension"),
        ("time,reason\n5,seal leak\n6,No fault found\n", "'No fault found' may be a suspension"),
        ("time,event\n5,1\n6\n", "row 3, column 'event': the status is missing"),
        ("time,event\n5,1\n6,5,1\n", "row 3, column 3"),
        ("time,entry\n5,1\n6,7\n", "row 3, column 'entry'"),
        ("time,count\n5,1.5\n", "row 2, column 'count'"),
        ("time,count\n5,6e14\n6,6e14\n", "limit"),
        ("time;event\n5,5;1\n6.5;1\n", "row 3.* decimal mark"),
        ("time\n950\n1.200\n", "row 3.* ambiguous"),
        ("12,1\n13,0\n", "decimal comma, or an age and a status"),
        ("time,broke\n5,1\n6,0\n", "column 'broke' may tell which units failed"),
        ("time,censor\n5,1\n6,0\n", "may tell which units failed"),
        ("time,status (0=failed)\n5,1\n6,0\n", "reverses the usual coding"),
        ("time,age\n5,1\n6,7\n", "could each be the time"),
        ("time,event,censored\n5,1,1\n", "row 2: .* disagree"),
        ("id,time\nA,5\nB,6\nTotal,11\n", "row 4 looks like a summary"),
        ('time,event,note\n5,1,"open\n6,0,x\n7,1,y\n', "row 2: a quotation mark"),
        ("1O\n20\n30\n", "row 1, column 1: '1O' is not a number"),
        ("time,event\n", "no rows"),
        ("", "no table"),
    ],
)
def test_trouble_is_named_and_never_dropped(saved, text, message):
    with pytest.raises(ValueError, match=message):
        read_life_data(saved(text))


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read the other sheet"])
    for name in ("a", "b"):
        sheet = book.create_sheet(name)
        for row in (
            ["Pumps"],
            [],
            [None, "Time", "Failed"],
            [None, 10.5, True],
            [None, "1200.25", 0],
            [None, 30, "yes"],
        ):
            sheet.append(row)
        book.save(tmp_path / f"{name}.xlsx")
    assert read_life_data(tmp_path / "a.xlsx") == read_life_data(tmp_path / "b.xlsx", sheet="B") == EXPECTED
    with pytest.raises(ValueError, match="several sheets"):
        read_life_data(tmp_path / "b.xlsx")


def test_a_file_past_the_limit_is_refused_before_it_is_parsed(saved, monkeypatch):
    monkeypatch.setattr(sources, "MAX_ROWS", 10)
    with pytest.raises(ValueError, match="more than the limit of 10 rows"):
        read_life_data(saved("time\n" + "unreadable\n" * 2000))


ASSETS = "Name;Shape;Scale;Preventive cost;c_f;T\n=A1;2,5;1000;1;5;x\n007 é;0,8;1.000,5;1;5;y\n"


def test_a_plan_keeps_the_users_columns_and_dialect(cli, saved, tmp_path):
    assert cli("fleet age --life weibull", saved(ASSETS, "cp1252"), "-o", tmp_path / "plan.csv")[0] == 0
    header, first, second = csv.reader(
        (tmp_path / "plan.csv").read_text("cp1252").splitlines(), delimiter=";"
    )
    assert header[5:8] == ["T", "T_new", "cost_rate"]
    assert (first[0], first[5], first[6][:9]) == ("'=A1", "x", "493,04695")
    assert second[:7] == ["007 é", "0,8", "1.000,5", "1", "5", "y", "inf"]


def test_a_formula_stays_text_in_a_workbook(cli, saved, tmp_path):
    assert cli("fleet age --life weibull", saved(ASSETS), "-o", tmp_path / "plan.xlsx")[0] == 0
    sheet = openpyxl.load_workbook(tmp_path / "plan.xlsx").active
    assert (sheet["A2"].value, sheet["A2"].data_type, sheet["C3"].value) == ("=A1", "s", 1000.5)
    assert sheet["G2"].value == approx(493.0469576)


def test_output_never_destroys_the_input_or_leaves_half_a_file(cli, saved, tmp_path, monkeypatch):
    path, old = saved(ASSETS), saved("old plan", name="plan.csv")
    os.link(path, tmp_path / "alias.csv")
    assert "is the input file" in cli("fleet age --life weibull", path, "-o", tmp_path / "alias.csv")[2]

    def fail(file, *rest):
        file.write("half")
        raise OSError("the disk is full")

    monkeypatch.setattr(plans, "_write_text", fail)
    assert cli("fleet age --life weibull", path, "-o", old)[0] == 2
    assert (path.read_text("utf-8"), old.read_text(), len(list(tmp_path.iterdir()))) == (
        ASSETS,
        "old plan",
        3,
    )


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("shape,scale\n2,1\n\n-2,1\n", "--preventive-cost 1 --failure-cost 5", "row 4, column 'shape'"),
        ("shape,scale\n2,1\n", "--preventive-cost 1", "no column or option for failure_cost"),
        ("shape,scale,cp,cf\n2,1,1,5\n", "--failure-cost 5", "failure_cost is given twice"),
    ],
)
def test_fleet_mistakes(cli, saved, text, options, message):
    status, output, error = cli(f"fleet age --life weibull {options}", saved(text))
    assert (status, output) == (2, "") and message in error
