"""Tracks as they come: any layout, with gaps, and with headings and motion held to each other."""

import bz2
import gzip
import lzma
import zipfile
from pathlib import Path

import gsd.hoomd
import numpy as np
import pandas as pd
import pytest

import nearflock as nf
from amplitude_pde.fit.filtering import Filter
from amplitude_pde.fit.regression import REGRESSED, block_sums, regress
from runs import BadInput
from runs.fitting.from_trajectory import follow
from runs.formats.any_file import read_both
from runs.formats.starts import read_start
from runs.options import ReadOptions

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("ignore::UserWarning")]

BOX = (6.0, 5.0)


def flock(frames=30, N=30, spread=0.7, box=BOX, speed=0.25, seed=0):
    """Unwrapped positions (frame, particle, 2), and the headings along which they were reached."""
    random = np.random.default_rng(seed)
    theta = 4 + random.normal(0, spread, (frames, N))
    for t in range(1, frames):
        theta[t] = 0.8 * theta[t - 1] + 0.6 * theta[t] - 0.4 * 4
    steps = speed * np.stack([np.cos(theta), np.sin(theta)], axis=-1)
    return random.random((N, 2)) * box + steps.cumsum(axis=0), np.angle(np.exp(1j * theta))


UNWRAPPED, THETA = flock()
XY = UNWRAPPED % BOX


def mean_heading(theta):
    return np.nanmean(np.exp(1j * theta), axis=1)


def table(xy=XY, **columns):
    frame, particle = np.indices(xy.shape[:2])
    arrays = {"frame": frame, "particle": particle, "x": xy[..., 0], "y": xy[..., 1], **columns}
    return pd.DataFrame({name: np.ravel(values) for name, values in arrays.items()})


def load(rows, L=BOX, **options):
    rows.to_csv("a.csv", index=False)
    return nf.load("a.csv", L=L, **options)


def assert_headed(record, theta, words=""):
    Z = record.series["Zx"][0] + 1j * record.series["Zy"][0]
    np.testing.assert_allclose(Z, mean_heading(theta), atol=1e-4)
    assert words in " ".join(record.warnings), record.warnings


def dump(names, *columns, frames=range(30)):
    return "".join(
        f"ITEM: TIMESTEP\n{10 * t}\nITEM: NUMBER OF ATOMS\n30\nITEM: BOX BOUNDS pp pp pp\n"
        f"0 6\n0 5\n0 1\nITEM: ATOMS id x y {names}\n"
        + pd.DataFrame([*XY[t].T, *(c[t] for c in columns)]).T.to_csv(sep=" ", header=False)
        for t in frames
    )


def random_layout(random):
    """Write the flock in a layout drawn at random. Returns the file, and the columns to name."""

    def pick(*choices):
        return choices[random.integers(len(choices))]

    rows, time = table(theta=THETA), pick("frame", "t", "Time (s)", "step")
    is_wide, has_header = random.random() < 0.25, random.random() < 0.8
    if is_wide:
        form, has_header = pick("{}{}", "{1}_{0}", "fish{1}.{0}"), True
        axes = {form.format(c, i + 1): XY[:, i, j] for i in range(30) for j, c in enumerate("xy")}
        rows = pd.DataFrame({time: range(len(XY))} | axes)
    else:
        rows["particle"] = rows.particle.map(pick("{}", "fish_{}").format if has_header else int)
        rows = rows.drop(columns=pick([], ["theta"])).assign(size=1.5)
        rows = rows[random.permutation(rows.columns)]
    number = {name: i for i, name in enumerate(rows, 1)}
    columns = (
        None if has_header else {role: number[role] for role in ("frame", "particle", "x", "y")}
    )
    x, y = pick("xy", "XY", ("POSITION_X", "POSITION_Y"), ("x [px]", "y [px]"))
    identity = pick("particle", "track_id", "animal_id", "who", "ID")
    rows = rows.rename(columns={"frame": time, "particle": identity, "x": x, "y": y})
    rows = pick(rows, rows.sample(frac=1, random_state=random), rows[::-1])
    separator, decimal = pick(",.", ";,", ";.", "\t.", " .", "|.")
    style = {
        "sep": separator,
        "decimal": decimal,
        "index": False,
        "float_format": pick(None, "%.8f"),
    }
    above = pick("", "Tracks of 3 May\n\n", "# a comment\n")
    if has_header:
        above += rows[:0].to_csv(**style) + pick("", separator.join(["(m)"] * rows.shape[1]) + "\n")
    text = (above + rows.to_csv(header=False, **style)).replace("\n", pick("\n", "\r\n"))
    pack = pick(bytes, bytes, gzip.compress, bz2.compress, lzma.compress)
    Path("a.dat").write_bytes(pack(text.encode(pick("utf-8", "utf-8-sig", "utf-16"))))
    return "a.dat", columns


@pytest.mark.parametrize(
    "seeds", [range(12), pytest.param(range(12, 150), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_one_flock_in_random_layouts_gives_the_same_W(seeds):
    for seed in seeds:
        path, columns = random_layout(np.random.default_rng(seed))
        record = nf.load(path, L=BOX, columns=columns)
        assert record.t[-29:].tolist() == [*range(1, 30)], seed
        W = abs(mean_heading(THETA[1:]))
        np.testing.assert_allclose(record.series["W"][0, -29:], W, atol=1e-6, err_msg=f"{seed=}")


def test_the_record_says_which_columns_it_took():
    rows = table(theta=THETA).rename(columns={"particle": "track"})
    # One column numbers all the rows, and one the rows of each frame.
    rows = rows.assign(label=rows.index, id=rows.groupby("frame").x.rank())
    said = load(rows).options["columns"]
    for words in (
        "identity from column 'track'",
        "time from column 'frame'",
        "heading from column 'theta'",
    ):
        assert words in said


def test_deeplabcut_and_a_pivoted_table():
    names = ["scorer", "individuals", "bodyparts", "coords"]
    levels = [["net"], [f"fish{i}" for i in range(30)], ["head", "tail"], ["x", "y", "likelihood"]]
    parts = np.stack([np.dstack([XY + shift, THETA]) for shift in (0, THETA[..., None])], axis=2)
    columns = pd.MultiIndex.from_product(levels, names=names)
    pd.DataFrame(parts.reshape(30, -1), columns=columns).to_csv("dlc.csv")
    table().pivot(index="frame", columns="particle").to_csv("pivot.csv")
    for name in "dlc.csv", "pivot.csv":
        assert_headed(nf.load(name, L=BOX), THETA[1:])


def test_an_array_an_archive_and_plain_xyz_under_another_name():
    np.save("a.npy", XY)
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("a.csv", table().to_csv())
    Path("a.txt").write_text(
        "".join("30\n\n" + "".join(f"1 {x} {y} 0\n" for x, y in at) for at in XY)
    )
    for name in "a.npy", "a.zip", "a.txt":
        assert_headed(nf.load(name, L=BOX), THETA[1:])


@pytest.mark.parametrize("kind", ["dump", "table"])
def test_a_folder_with_a_file_for_each_frame(kind):
    Path("frames").mkdir()
    Path("frames/log1.txt").write_text("no frame")
    for t, rows in table(theta=THETA).groupby("frame"):
        text = dump("theta", THETA, frames=[t]) if kind == "dump" else rows.iloc[:, 1:].to_csv()
        Path(f"frames/run2_{10 * t}.txt").write_text(text)
    record = nf.load("frames", L=BOX)
    assert_headed(record, THETA)
    assert record.interval == 10


def test_columns_given_once_apply_to_the_file_that_they_fit():
    table()[["frame", "particle", "y", "x"]].to_csv("a.csv", header=False, index=False)
    Z = mean_heading(THETA)
    np.savetxt("z.csv", np.c_[Z.real, Z.imag], delimiter=",")
    np.savetxt("w.txt", np.c_[range(30), abs(Z)], header="t W")
    table().sort_values("particle").to_csv("b.csv")
    for name, columns in (
        ("b.csv", "t,W"),
        ("a.csv", "frame=1,id=2,y=3,x=4"),
        ("z.csv", "Zx=1,Zy=2"),
    ):
        options = ReadOptions(columns=columns, L=BOX)
        for record in read_both([Path(name), Path("w.txt")], [options] * 2):
            np.testing.assert_allclose(record.series["W"][0, -29:], abs(Z[1:]))


@pytest.mark.parametrize("stamp", [lambda t: t.round(2), lambda t: t + 0.004 * np.sin(1e3 * t)])
def test_frame_numbers_even_out_a_coarse_or_jittery_clock(stamp):
    rows = table(theta=THETA)
    record = load(rows.assign(time=stamp(rows.frame / 70)))
    assert_headed(record, THETA)
    assert record.interval == pytest.approx(1 / 70, rel=0.01)


@pytest.mark.parametrize("mark", ["no row", "", "NaN", "n/a", "0"])
def test_W_is_over_the_particles_that_are_present(mark):
    lost = np.random.default_rng(0).random(THETA.shape) < 0.05
    lost[[0, -1]] = False
    rows = table(theta=THETA).astype(object)
    rows.loc[lost.ravel(), ["x", "y"]] = mark
    record = load(rows[rows.x != "no row"])
    assert_headed(record, np.where(lost, np.nan, THETA), f"{lost.sum()} of 900 points")
    assert round(record.flock.N) == 30


def test_tracks_that_break_give_no_heading_across_the_break():
    frame, particle = np.indices(THETA.shape)
    ids = particle + 30 * ((frame + particle) // 10)
    expected = np.where(np.diff(ids, axis=0), np.nan, THETA[1:])
    assert_headed(load(table(particle=ids)), expected, "tracks begin late (87) or end early (87)")


def test_empty_first_velocities_leave_that_frame_out():
    vx, vy = np.cos(THETA), np.sin(THETA)
    vx[0] = vy[0] = np.nan
    assert_headed(load(table(vx=vx, vy=vy)), THETA[1:], "were left out")


def test_a_column_of_clips_gives_replicas():
    xy, theta = flock(seed=1)
    other = table(xy % BOX, theta=theta).assign(clip=2, particle=lambda rows: rows.particle + 30)
    record = load(pd.concat([table(theta=THETA).assign(clip=1), other]))
    np.testing.assert_allclose(record.series["W"], [abs(mean_heading(a)) for a in (THETA, theta)])


def test_a_column_of_running_and_tumbling_gives_none():
    assert_headed(load(table(theta=THETA, run=1 * (THETA > -2))), THETA)


def test_an_arena_needs_no_box_and_resting_animals_do_not_count():
    xy, theta = 100 * UNWRAPPED, THETA.copy()
    xy[10:, :5] -= xy[10, :5] - xy[9, :5]
    xy[10, :5], theta[10, :5] = xy[9, :5], np.nan
    record = load(table(xy), L=None)
    assert_headed(record, theta[1:])
    assert (record.flock, record.snapshots, "rho_k" in record.series) == (None, {}, False)


def test_lengths_in_pixels_set_the_defaults():
    found = load(table(200 * XY), L=(1200, 1000), sample_every=2).flock
    assert (found.v0, found.R0) == pytest.approx((25, 200))


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("heading_deg", (90 - np.degrees(THETA)) % 360, "mirrored and turned by 90°"),
        ("angle", -THETA, "mirrored"),
        ("angle", np.degrees(THETA), "in degrees"),
        ("theta", THETA + np.pi, "turned by 180°"),
    ],
)
def test_headings_are_read_the_way_the_particles_move(name, values, words):
    assert_headed(load(table(**{name: values})), THETA, words)


@pytest.mark.parametrize("spread", [0.7, 5])
def test_body_axes_give_way_to_the_displacements(spread):
    xy, theta = flock(spread=spread)
    record = load(table(xy % BOX, orientation=(theta + np.pi / 2) % np.pi - np.pi / 2))
    assert_headed(record, theta[1:], "gives the axis")


def test_of_two_angles_the_one_that_the_particles_follow_is_taken():
    packing = np.random.default_rng(5).normal(0.8, 0.1, THETA.shape)
    assert_headed(load(table(phi=packing, theta=THETA)), THETA, "was not taken")
    assert_headed(load(table(phi=packing), columns="heading=motion"), THETA[1:])
    assert "hardly the way" in load(table(phi=packing)).warnings[0]


THERMAL = np.array([np.cos(THETA), np.sin(THETA)]) + np.random.default_rng(1).normal(
    0, 2, (2, 30, 30)
)
QUATERNION = np.cos(THETA / 2), 0 * THETA, 0 * THETA, np.sin(THETA / 2)


@pytest.mark.parametrize(
    ("names", "columns"),
    [
        ("c_q[1] c_q[2] c_q[3] c_q[4]", QUATERNION),
        ("quatx quaty quatz quatw", np.roll(QUATERNION, -1, axis=0)),
        ("c_f[1] c_f[2] c_mu[1] c_mu[2]", [*THERMAL, 2 * np.cos(THETA), 2 * np.sin(THETA)]),
    ],
)
def test_thermal_velocities_give_way_to_an_orientation(names, columns):
    Path("a.dump").write_text(dump(f"vx vy {names}", *THERMAL, *columns))
    assert_headed(nf.load("a.dump"), THETA, "'vx', 'vy' differs")


@pytest.mark.parametrize("mean", [0, 0.1, 0.2])
def test_an_ordered_flock_that_nearly_circles_the_box_keeps_its_headings(mean):
    theta = np.random.default_rng(0).normal(mean, 0.1, THETA.shape)
    xy = XY[0] + (5.3 * np.stack([np.cos(theta), np.sin(theta)], axis=-1)).cumsum(axis=0)
    assert_headed(load(table(xy % BOX, theta=theta)), theta)


def test_thermal_velocities_alone_get_a_warning():
    Path("a.dump").write_text(dump("vx vy", *THERMAL))
    assert "as with thermal velocities" in nf.load("a.dump").warnings[0]


def test_a_start_heads_the_way_the_particles_move():
    Path("a.dump").write_text(dump("heading_deg", 90 - np.degrees(THETA)))
    theta = read_start(Path("a.dump"), 0).snapshot["theta"]
    np.testing.assert_allclose(np.exp(1j * theta), np.exp(1j * THETA[-1]))


def write_gsd(xy, theta=None, velocity=None):
    with gsd.hoomd.open("a.gsd", "w") as file:
        for t, at in enumerate(xy):
            frame, zero = gsd.hoomd.Frame(), np.zeros(len(at))
            frame.configuration.step, frame.configuration.box = t, [*BOX, 0, 0, 0, 0]
            frame.particles.N, frame.particles.image = len(at), np.c_[at // BOX, zero]
            frame.particles.position = np.c_[at % BOX - np.divide(BOX, 2), zero]
            if theta is not None:
                half = theta[t] / 2
                frame.particles.orientation = np.c_[np.cos(half), zero, zero, np.sin(half)]
                frame.particles.velocity = np.c_[velocity[0][t], velocity[1][t], zero]
            file.append(frame)
    return nf.load("a.gsd")


def test_gsd_has_one_source_for_all_frames_and_its_images_unwrap():
    from_x = np.r_[0 * THETA[:1], THETA[1:]]
    assert_headed(write_gsd(UNWRAPPED, from_x, THERMAL), from_x)
    frozen = write_gsd(UNWRAPPED, THETA[[0] * 30], [np.cos(THETA), np.sin(THETA)])
    assert_headed(frozen, THETA, "that of frame 0 throughout")
    assert_headed(write_gsd(15 * UNWRAPPED), THETA[1:])


@pytest.mark.parametrize("keys", ["Time={} cpu-time=0.37", "timestep=0.005 step={}"])
def test_keys_and_properties_of_xyz(keys):
    keys = f'Lattice="6 5 1" Properties=pos:R:3:Z:I:1 {keys}\n'
    frames = (
        "30\n" + keys.format(10 * t) + "".join(f"{x} {y} 0 1\n" for x, y in at)
        for t, at in enumerate(XY)
    )
    Path("a.xyz").write_text("".join(frames))
    record = nf.load("a.xyz")
    assert_headed(record, THETA[1:])
    assert record.interval == 10


def test_the_yaml_style_of_dump_is_named():
    Path("a.dump").write_text("---\ncreator: LAMMPS\ntimestep: 0\nnatoms: 1\n")
    with pytest.raises(BadInput, match="style yaml is not read"):
        nf.load("a.dump")


def test_walls_are_seen_in_the_motion():
    xy, _ = flock(frames=60, spread=3)
    bounced = BOX - abs(xy % np.multiply(2, BOX) - BOX)
    assert "nothing crosses the box's sides along x or y" in " ".join(load(table(bounced)).warnings)
    assert "nothing crosses" not in " ".join(load(table(xy % BOX)).warnings)
    assert "nothing crosses" not in " ".join(load(table(xy)).warnings)


def test_jumps_give_no_heading():
    xy, theta = XY.copy(), THETA.copy()
    xy[10:, 0] += 2
    theta[10, 0] = np.nan
    assert_headed(load(table(xy % BOX)), theta[1:], "1 of the 870 moves are jumps")


FIT_BOX = (12, 10)
LONG = flock(frames=200, N=60, box=FIT_BOX, speed=0.5)[0]


def ramped(xy, speed):
    return xy[0] + (np.diff(xy, axis=0) * speed(np.arange(1, len(xy)))[:, None, None]).cumsum(
        axis=0
    )


def without(xy, lost):
    return np.where(lost[..., None], np.nan, xy)


@pytest.fixture(params=["array", "file"])
def followed(request):
    """What a fit makes of positions, which it gets as an array or in a file."""

    def call(xy, box=FIT_BOX, **options):
        source = xy % box
        if request.param == "file":
            table(source).to_csv(source := "a.csv")
        return follow(source, "it", ReadOptions(**{"L": box, "R0": 1} | options))

    return call


def test_a_fit_takes_its_speed_after_the_burn_in_and_without_obstacles(followed):
    moving = ramped(LONG, lambda t: np.clip(t / 20 - 1, 0, 1))
    tracks = followed(np.concatenate([moving, moving[[0] * 199, :20] + 1], axis=1), burn_in=40)
    assert (tracks.flock.v0, tracks.flock.N, tracks.count) == pytest.approx((0.5, 60, 158))
    (warning,) = tracks.warnings
    assert "20 of the 80 particles never move" in warning


@pytest.mark.parametrize(
    ("xy", "options", "words"),
    [
        (LONG, {"L": (12, 12)}, r"box of about 12 × (10|9\.9\d), but the box is 12 × 12"),
        (LONG, {"L": (10, 12)}, "but the box is 10 × 12"),
        (LONG, {"L": None}, "L=: is needed: a fit takes a periodic box"),
        (np.r_[LONG[:150], LONG[150:, ::-1]], {}, "(frame 150|:9002): .* changed their rows"),
        (ramped(LONG, lambda t: np.where(t < 170, 1, 0.5)), {}, "the speed is not steady"),
        (
            without(LONG, np.random.default_rng(0).random((200, 60)) < 0.2),
            {},
            r"3\d% .* steps are lost",
        ),
        (100 * LONG, {"box": (1200, 1000), "R0": None}, "R0=: give the interaction radius"),
    ],
    ids=["square", "swapped", "no box", "resorted", "slows down", "too many gaps", "pixels"],
)
def test_a_fit_checks_every_frame(followed, xy, options, words):
    with pytest.raises(BadInput, match=words):
        followed(xy, **options)


def test_a_fit_bridges_short_gaps_and_refuses_a_long_one(followed):
    lost = np.zeros(LONG.shape[:2], bool)
    lost[50:53, 7] = lost[100] = True
    tracks = followed(without(LONG, lost), burn_in=0)
    moves = [(after - before + 3) % FIT_BOX - 3 for before, after in tracks.steps(0)]
    np.testing.assert_allclose(np.sum(moves, axis=0), LONG[-1] - LONG[0])
    assert tracks.missing == pytest.approx((4 + 2 * 60) / (199 * 60))
    lost[100:110] = True
    with pytest.raises(BadInput, match=r"at t = 100, only 0 of the 60"):
        [*followed(without(LONG, lost)).steps(0)]


@pytest.mark.slow
def test_missed_detections_leave_W_and_the_regression_as_they_are():
    particles, frames = nf.Vicsek(240, FIT_BOX, 1, 3.0, v0=0.5, seed=2), []
    particles.advance(500)
    for _ in range(1500):
        now = particles.snapshot()
        frames.append(np.c_[now["x"], now["y"]])
        particles.advance(1)

    def measure(xy):
        tracks = follow(xy, "it", ReadOptions(L=FIT_BOX, R0=1))
        steps, smooth = [*tracks.steps(0)], Filter(tracks.flock, 1.5)
        W = np.mean([np.hypot(*((b - a + 3) % FIT_BOX - 3).mean(axis=0)) for a, b in steps])
        blocks = [*block_sums(smooth, (smooth.of_particles(*step) for step in steps))]
        return W / tracks.flock.v0, regress(smooth, blocks, REGRESSED).values

    W, whole = measure(np.array(frames))
    gapped_W, gapped = measure(without(frames, np.random.default_rng(0).random((1500, 240)) < 0.03))
    assert gapped_W == pytest.approx(W, abs=0.015)
    for name in "sound", "noise":
        assert gapped[name] == pytest.approx(whole[name], rel=0.05)
