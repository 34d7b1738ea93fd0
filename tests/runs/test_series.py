import bz2
import lzma

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from runs import BadInput
from runs.formats.any_file import read_record
from runs.options import ReadOptions

W = [0.25, 0.5, 0.125, 0.001]


@pytest.fixture
def read(tmp_path):
    def from_content(content, interval=1):
        path = tmp_path / ("w.npy" if isinstance(content, np.ndarray) else "w.txt")
        if isinstance(content, np.ndarray):
            np.save(path, content)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_record(path, ReadOptions(sample_every=interval))

    return from_content


@pytest.mark.parametrize(
    "content",
    [
        "0.25\n0.5\n0.125\n1e-3",
        "0,25\n0,5\n0,125\n0,001\n",
        "W\n0.25\n\n.5 # a remark\n0.125\n1.0D-3\n",
        "0,0.25\n2,0.5\n4,0.125\n6,0.001",
        "t, W\n0, 0.25\n2, 0.5\n4, 0.125\n6, 0.001",
        "W,t\n0.25,0\n0.5,2\n0.125,4\n0.001,6",
        "0\t0.25\n2\t0.5\n4\t0.125\n6\t0.001\n\t\n",
        "  0.0D0   2.5D-1\n  2.0D0   5.0D-1\n  4.0D0  1.25d-1\n  6.0D0   1.0D-3",
        "t;W;\r\n0;0,25;\r\n2;0,5;\r\n4;0,125;\r\n6;1,0E-03;\r\n;;\r\n",
        "0 0,25\n2 0,5\n4 0,125\n6 0,001",
        '"t","W"\n"0","0,25"\n"2","0,5"\n"4","0,125"\n"6","0,001"',
        "2024 run of a flock\n% eta = 3.7\n# t W\n0 0.25\n2 0.5\n! half way\n4 0.125\n6 0.001",
        "t,W,note\n0,0.25,ok\n2,0.5,\n4,0.125,NaN\n6,0.001,ok",
        "model,t,W\n# a remark\npde,0,0.25\npde,2,0.5\npde,4,0.125\npde,6,0.001",
        "time,step,W,W error\n0,0,0.25,1\n2,1,0.5,1\n4,2,0.125,1\n6,3,0.001,1",
        "0 0.25 % a remark\n2 0.5\n4 0.125\n6 0.001",
        "# step Zx W\n0 9 0.25\n2 9 0.5\n4 9 0.125\n6 9 0.001",
        "Polarización\nt\tW\n0\t0.25\n2\t0.5\n4\t0.125\n6\t0.001".encode("cp1252"),
        "t\tW\n0\t0.25\n2\t0.5\n4\t0.125\n6\t0.001".encode("utf-16"),
        "0,0.25\n2,0.5\n4,0.125\n6,0.001".encode("utf-8-sig"),
        "t,W\n0,０．２５\n2,0.5\n4,0.125\n6,0.001\n",
        "t,W\n(s),(-)\n4,0.125\n0,0.25\n6,0.001\n2,0.5\n",
        "x,y\n0,0.25\n2,0.5\n4,0.125\n6,0.001\n",
        "Zx,Zy\n0.25,0\n0,-0.5\n0.125,0\n0.001,0\n",
        bz2.compress(b"0.25\n0.5\n0.125\n0.001\n"),
        lzma.compress(b"0.25\n0.5\n0.125\n0.001\n"),
        np.array(W),
        np.array([[0, 2, 4, 6], W]),
        np.array([[0, 2, 4, 6], W]).T,
    ],
)
def test_forms_of_one_series(read, content):
    record = read(content, interval=2)
    assert record.t.tolist() == [0, 2, 4, 6]
    assert record.series["W"].tolist() == [W]


def test_rounded_times_are_even(read):
    assert read("".join(f"{i / 6:.3f} 0.5\n" for i in range(61))).interval == pytest.approx(1 / 6)


@pytest.mark.parametrize(("rate", "digits"), [(120, 3), (30, 2)])
def test_times_rounded_by_much_of_a_step_give_the_frame_rate(read, rate, digits):
    record = read("".join(f"{i / rate:.{digits}f} 0.5\n" for i in range(98)))
    assert record.interval == pytest.approx(1 / rate)


@pytest.mark.parametrize("gap", ["7,NaN\n", "7,\n", "7,n/a\n", ""])
def test_a_few_missing_samples_are_filled_in(read, gap):
    record = read("".join(gap if t == 7 else f"{t},{t / 40}\n" for t in range(20)))
    np.testing.assert_allclose(record.series["W"], [np.arange(20) / 40])
    (warning,) = record.warnings
    assert "missing in 1 of the 20 samples (5%)" in warning


def test_clips_are_replicas_of_the_length_that_keeps_most(read):
    clips = {"a": range(10), "b": range(100, 109), "c": range(3)}
    rows = (f"{clip},{t},{t / 200}\n" for clip, times in clips.items() for t in times)
    record = read("clip,t,W\n" + "".join(rows))
    assert sorted(200 * record.series["W"][:, -1]) == pytest.approx([8, 108])
    assert "the first 9 samples of 2 of the 3" in record.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0 .1\n1 .2\n2 .3\n5 .4\n6 .5", "w.txt:4: a gap: t goes from 2 to 5"),
        ("0 .1\n1 .2\n2.3 .3\n3 .4\n4 .5", "w.txt:3: uneven times"),
        ("0 .1\n1 .2\n1 .3\n2 .4", "w.txt:3: time does not increase"),
        ("0 .1\n1 NaN\n2 .3", "w.txt:2: W has no value here, nor in 33% of the samples"),
        ("nan\n.2\n.3", "w.txt:1: W has no value"),
        ("0,.1\n1,\n2,.3", "w.txt:2: W has no value"),
        ("0,.1\n1,#N/A\n2,.3", "w.txt:2: W has no value"),
        (".1\n#N/A\n.3", "w.txt:2: W has no value"),
        ("0 .1\n1 ******\n2 .3", "w.txt:2: W has no value"),
        ("0 .1\n1 inf\n2 .3", "w.txt:2: column 2 has 'inf', which is not a usable number"),
        ("t,W\n0,O.4\n1,.2\n2,.3\n", r"w.txt:2: column 2 \('W'\) has 'O.4'"),
        ("0,5\n1,7\n2,3", "w.txt:1: .* decimal comma"),
        ("0,0,5\n1,0,7\n2,0,3", "w.txt:1: .* decimal comma"),
        ("999;0.5\n1,000;0.6", "w.txt:2: .* thousands"),
        ("0 .1 .2\n1 .2 .3", "3 columns"),
        ("t,W\n0,\n1,\n", "w.txt:2: W has no value"),
        ("t\n0\n1\n", "none of W"),
        ("t,W mean,W error\n0,.1,.2\n1,.1,.2", "W could be 'W mean' or 'W error'"),
        ('W\n.5\n""\n.7', "w.txt:3: W has no value"),
        ("NA\n.5\n.7", "w.txt:1: W has no value"),
        ("t W\n", "no rows of numbers"),
        ("0.5", "at least two"),
        (b"\x00\x01\x02\x03", "not a text file"),
        (np.array([0.1, np.nan, 0.3]), "row 1: W has no value"),
        (np.array([0.1j, 0.3]), "real numbers"),
        (np.array([{}, {}]), "not a complete .npy"),
    ],
)
def test_faults_are_named(read, content, message):
    with pytest.raises(BadInput, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("1\n2\n3\n", "0…1"),
        ("t,r2\n0,.1\n1,.2", "'r2' was taken as W"),
        (".1\n\n.2\n", "line 2 is empty"),
    ],
)
def test_what_may_be_a_slip_is_warned_of(read, content, doubt):
    (warning,) = read(content).warnings
    assert doubt in warning


PIECES = [
    "0",
    "1",
    "2",
    "0.5",
    "0,5",
    "1D9",
    "1e999",
    "nan",
    ",",
    ";",
    "\t",
    " ",
    "\n",
    "\n",
    '"',
    "#",
    "t",
    "W",
    "replica",
    "-",
]


@pytest.mark.slow
@settings(max_examples=600, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join) | st.binary(max_size=20))
def test_any_file_gives_a_sound_series_or_a_clean_error(read, content):
    try:
        record = read(content)
    except BadInput as error:
        sound = "w.txt" in str(error)
    else:
        sound = np.isfinite(record.series["W"]).all() and (np.diff(record.t) > 0).all()
    assert sound
