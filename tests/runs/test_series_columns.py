"""`nearflock compare` on tables as users' programs write them: what it reads, says and refuses."""

import json
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest

from comparisons.studies.agreement import agreement_section
from runs import BadInput
from runs.formats.series import read_series

pytestmark = pytest.mark.usefixtures("no_studies")

W, OTHER = np.random.default_rng(0).uniform([[0.8], [0.1]], [[0.9], [0.2]], (2, 40)).round(5)


def rows(form, start=0, stop=None):
    """Rows in this format, of the time t, the row number n from 1, W, and another quantity x."""
    lines = [
        form.format(t=i, n=i + 1, W=f"{w:.5f}", x=f"{x:.5f}") + "\n"
        for i, (w, x) in enumerate(zip(W, OTHER, strict=True))
    ]
    return "".join(lines[start:stop])


GOOD = "t W\n" + rows("{t} {W}")
THREE = rows("{t} {W} {x}")
W_LAST = rows("{t} {x} {W}")


@pytest.fixture
def compare(nearflock, here):
    """Compares a file of this content with a plain table of the same series."""

    def call(content, *options, name="mine.txt"):
        (here / "good.txt").write_text(GOOD)
        if isinstance(content, np.ndarray):
            np.save(name := "mine.npy", content)
        else:
            (here / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return nearflock("compare", name, "good.txt", "-o", "out", *options)

    return call


def assert_read(outcome, values=W):
    assert outcome.status == 0, outcome.err
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["runs"][0]["W"]["mean"] == pytest.approx(np.mean(values), abs=1e-12)


READ = {
    "plain": (GOOD, "t is column 1 ('t'), W is column 2 ('W')"),
    "no header": (rows("{t} {W}"), "t is column 1, W is column 2"),
    "W alone": (rows("{W}"), "t is counted in steps of 1 (--sample-every), W is column 1"),
    "npy": (np.c_[np.arange(40), W], "t is column 1, W is column 2"),
    "npy of two rows": (np.array([np.arange(40), W]), "t is row 1, W is row 2"),
    "R row names": ('"t" "nematic" "W"\n' + rows('"{n}" {t} {x} {W}'), "W is column 4 ('W')"),
    "R row names, no quotes": ("t nematic W\n" + rows("{n} {t} {x} {W}"), "W is column 4"),
    "title of two words": ("# Polarization N=1000\n" + rows("{t} {W}"), "W is column 2"),
    "title that begins with a number": ("1000 particles\n" + rows("{t} {W}"), "W is column 2"),
    "pandas index": (",0\n" + rows("{t},{W}"), "W is column 2"),
    "pandas index, t and W": (",0,1\n" + rows("{t},{t}.0,{W}"), "W is column 3"),
    "temperature": ("step T W\n" + rows("{t} 0.5 {W}"), "t is column 1 ('step')"),
    "commas in the header only": ("# t, W, err\n" + THREE, "W is column 2 ('W')"),
    "units": ("# t (steps)  W  err\n" + THREE, "t is column 1 ('t (steps)'), W is column 2"),
    "label before the header": ("# columns: t W err\n" + THREE, "W is column 2 ('W')"),
    "order parameter": ("time,order_parameter,speed\n" + rows("{t},{W},1.0"), "W is column 2"),
    "W before w": ("t w W\n" + W_LAST, "W is column 3 ('W')"),
    "LAMMPS": ("# TimeStep c_temp v_W\n" + W_LAST, "W is column 3 ('v_W')"),
    "one row": (rows("{W}").replace("\n", " ") + "\n", "W is row 1"),
    "no last newline": (GOOD.rstrip(), "W is column 2"),
}


@pytest.mark.parametrize(("content", "columns"), READ.values(), ids=READ)
def test_a_table_is_read_and_its_columns_are_printed(compare, content, columns):
    outcome = compare(content)
    assert_read(outcome)
    mine, good = (line for line in outcome.err.splitlines() if "the series of W" not in line)
    assert columns in mine
    assert good == "good.txt: t is column 1 ('t'), W is column 2 ('W')"


def test_a_fortran_exponent_of_three_digits(compare):
    assert_read(compare(GOOD + "40 0.1234-101\n"), [*W, 0.1234e-101])


WARNED = {
    "pandas header": ("0\n" + rows("{W}"), W, "line 1 ('0') was taken as the header"),
    "pandas header of two": ("0,1\n" + rows("{t}.0,{W}"), W, "was taken as the header"),
    "ordered start": ("0,1\n" + rows("{n},{W}"), [1, *W], "line 1 ('0,1') was read as a sample"),
    "cut value": (GOOD + "40 0.", W, "line 42 has no newline"),
    "cut exponent": (rows("{t} {W}e-00") + "40 8.00000e-0", W, "line 41 has no newline"),
    "cut before W": (GOOD + "4", W, "line 42 has no newline"),
    "perhaps cut": (GOOD + "40 0.812345", [*W, 0.812345], "it was kept"),
    "footer": (GOOD + "Loop time of 3.2 on 1 procs\n", W, "line 42 ('Loop time"),
    "restart": (rows("{t} {W}", 0, 20) + rows("{t} {W}", 19), W, "mine.txt:21 repeats"),
    "restart with a header": (
        "t W\n" + rows("{t} {W}", 0, 20) + "t W\n" + rows("{t} {W}", 17),
        W,
        "mine.txt:23 repeats an earlier time, and was left out, with 2 more",
    ),
    "short last step": (GOOD + "39.5 0.5\n", W, "mine.txt:42 is less than a whole interval"),
    "lower-case w": ("t w err\n" + THREE, W, "'w' was taken as W"),
    "capital T": ("T W\n" + rows("{t} {W}"), W, "'T' was taken as t"),
    "too few names": ("# t W\n" + THREE, W, "names only 2 of the 3 columns"),
    "short row": ("t W err\n" + THREE + "40 0.5\n", [*W, 0.5], "line 42 has 2 values, where"),
    "header or title": ("# time averaged polarization\n" + W_LAST, W, "if it is a title"),
}


@pytest.mark.parametrize(("content", "values", "warning"), WARNED.values(), ids=WARNED)
def test_what_is_left_out_or_assumed_gets_a_warning(compare, content, values, warning):
    outcome = compare(content)
    assert_read(outcome, values)
    assert warning in outcome.err


IN_DOUBT = {
    "title of three words": ("# time vs polarization\n" + THREE, "3 columns, with no names"),
    "w and phi": ("t w phi\n" + W_LAST, "W could be 'w' or 'phi'"),
    "unknown names": ("t a b\n" + THREE, "the columns are 1 ('t'), 2 ('a'), 3 ('b')"),
    "noise": ("eta,W\n" + rows("{t},{W}"), "W against the parameter 'eta', not against time"),
    "no times": ("W,err\n" + rows("{W},{x}"), "t is column 2 ('err'), W is column 1"),
    "W before t, unnamed": (rows("{W} {t}"), "t is column 1, W is column 2"),
    "npy": (np.c_[np.arange(40), W, OTHER], "3 columns"),
}


@pytest.mark.parametrize(("content", "message"), IN_DOUBT.values(), ids=IN_DOUBT)
def test_columns_in_doubt_are_asked_for(compare, content, message):
    outcome = compare(content)
    assert (outcome.status, message in outcome.err, "--columns" in outcome.err) == (2, True, True)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("# time vs polarization\n" + THREE, "--columns 1,2"),
        ("t w phi\n" + W_LAST, "--columns t,phi --columns t,W"),
        ("t (s),W (mean),W (error)\n" + rows("{t},{W},{x}"), "--columns 1,2"),
        ("t (s),x,W(t)\n" + rows("{t},{x},{W}"), "--columns t,W"),
        ("W,err\n" + rows("{W},{x}"), "--columns W"),
        ("model,n,p\n" + rows("pde,{t},{W}"), "--columns 2,3 --columns 1,2"),
        (rows("t= {t} W= {W}"), "--columns 2,4 --columns 1,2"),
        ("t W run\n" + rows("{t} {W} 1\n{t} {W} 2"), "--columns t,W,run --columns t,W"),
        ("t,replica,W\n" + rows("{t},0,{W}") + rows("{t},1,{W}"), "--columns t,W"),
        (np.c_[np.arange(40), W, OTHER], "--columns 1,2"),
        (W, "--columns t,W"),
    ],
    ids=range(11),
)
def test_columns_are_chosen_by_name_or_number(compare, content, options):
    outcome = compare(content, *options.split())
    assert_read(outcome)
    assert outcome.err.count("warning") == outcome.err.count("the series of W")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--columns t,psi", "'psi', but there is no such column; the columns are 1 ('t'), 2 ('x')"),
        ("--columns 0,1", "'0', but there is no such column"),
        ("--columns 1,4", "'4', but there is no such column"),
        ("--columns t,x", "several columns have that name"),
        ("--columns t,1", "the same column twice"),
        ("--columns 1,3", "good.txt: --columns asks for '3'"),
        ("--columns t,", "expected W, or t,W, or t,W,replica"),
        ("--columns 1,2,3,4", "expected W, or t,W, or t,W,replica"),
        ("--columns 1 --columns 1 --columns 1", "once for both files, or twice"),
    ],
)
def test_wrong_columns_are_refused(compare, options, message):
    outcome = compare("t x x\n" + THREE, *options.split())
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err


def test_columns_are_refused_for_stored_runs(nearflock):
    stored = min((Path(__file__).parent / "format1").glob("*.h5"))
    assert "not to stored runs" in nearflock("compare", stored, stored, "--columns", 1).err


def test_row_numbers_are_not_times(here):
    (here / "w.csv").write_text(",W\n" + rows("{t},{W}"))
    assert read_series(here / "w.csv", 5).interval == 5


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.bin", W.tobytes()),
        ("a.npz", b"PK\x03\x04\x14\x00\x00\x00"),
        ("a.txt", b"\xff\xfe\x00\xd8\x01"),
        ("a.yaml", "flock: {N: 180, M: 7, rho0: 5, eta: 3.7}\n"),
        ("a.txt", ""),
        ("a.npy", GOOD),
        ("a.npy", np.zeros((2, 2, 2, 2))),
        ("a.h5", GOOD),
    ],
    ids=range(8),
)
def test_a_file_of_another_kind_is_told_what_is_accepted(compare, name, content):
    outcome = compare(content, name=name)
    assert (outcome.status, "a text table or a NumPy .npy array" in outcome.err) == (2, True)


@pytest.mark.parametrize("name", ["foreign.h5", "folder"])
def test_so_is_a_foreign_hdf5_file_or_folder(nearflock, here, name):
    (here / "folder").mkdir()
    h5py.File("foreign.h5", "w").close()
    assert "nearflock reads" in nearflock("compare", name, name).err


@pytest.mark.slow
def test_the_terminal_says_why_there_is_no_distance(nearflock, here, monkeypatch):
    monkeypatch.setattr("comparisons.report.STUDIES", [agreement_section])
    (here / "w.txt").write_text(GOOD)
    assert "needs a longer duration" in nearflock("compare", "w.txt", "w.txt").out


@pytest.mark.slow
def test_memory_follows_the_size_of_a_file_with_one_wide_row(here):
    text = "".join(f"{t} 0.5\n" for t in range(30_000)) + "0.5 " * 10_000 + "\n"
    (here / "w.txt").write_text(text)
    tracemalloc.start()
    with pytest.raises(BadInput, match="30001: has 10,000 values"):
        read_series(here / "w.txt", 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * len(text)


def test_a_long_word_of_digits_is_refused(here):
    # In quadratic time this would take hours.
    (here / "w.txt").write_text(f"0 0.5\n1 {'1' * 10**6}x\n2 0.5\n")
    with pytest.raises(BadInput, match="not a number"):
        read_series(here / "w.txt", 1)
