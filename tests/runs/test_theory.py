import json

import pytest
from PIL import Image

import nearflock as package

FLOCK = ("theory", "--M", 7, "--rho0", 5)


def strict(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def test_without_a_noise_it_describes_the_onset(nearflock):
    theory = strict(nearflock(*FLOCK, "--json").out)
    names = {"eta_c", "gamma1", "gamma2", "gamma3", "gamma4", "mu", "delta", "beta"}
    assert names <= theory["paper"].keys() & theory["exact"].keys()
    assert [*theory["critical_noise"].values()] == pytest.approx([4.1292, 4.0912, 4.2447], abs=1e-4)
    assert theory["multipliers"]["Q1"] == pytest.approx(1)
    assert "W" not in theory


def test_it_says_which_box_keeps_the_uniform_flock(nearflock):
    theory = strict(nearflock(*FLOCK, "--eta", 4.2, "--L", 12.5, "--json").out)
    sizes, fastest = theory["critical_size"], theory["box"]["fastest_mode"]
    assert sizes["paper"] is None
    assert [sizes["exact"], sizes["kinetic"]] == pytest.approx([12.13, 12.77], abs=0.01)
    assert not fastest["exact"]["stays_uniform"]
    assert fastest["kinetic"]["stays_uniform"]
    assert theory["box"]["sound"][0]["kinetic"].items() <= fastest["kinetic"].items()


def test_the_tables_show_the_same(nearflock):
    out = nearflock(*FLOCK, "--eta", 3.7, "--N", 1000).out
    assert "exact: 1.26892" in out
    assert "kinetic: 0.416148" in out
    assert "breaks up" in out


def test_a_turned_flock_in_a_turned_box_has_the_same_waves(nearflock):
    def sound(*box):
        theory = strict(nearflock(*FLOCK, "--eta", 4.2, *box, "--json").out)
        return [wave["kinetic"] for wave in theory["box"]["sound"]]

    turned = sound("--L", 3, "--L", 9, "--heading", 1.5707963267949)
    assert turned[1] == pytest.approx(sound("--L", 9, "--L", 3)[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("M", "rho0", "eta"),
    [(1, 5, 2.0), (0.001, 1e-30, 0), (1e4, 1e30, 0), (7, 5, 6.28), (2, 1e-30, 3)],
)
def test_extreme_flocks_give_strict_json(nearflock, M, rho0, eta):
    outcome = nearflock("theory", "--M", M, "--rho0", rho0, "--eta", eta, "--L", 5, "--json")
    assert (outcome.status, outcome.err) == (0, "")
    assert (strict(outcome.out)["paper"] is None) == (M <= 1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--eta", 7), "--eta"),
        (("--eta", "nan"), "--eta"),
        (("--N", 1000), "--eta: is needed"),
        (("--eta", 4, "--N", 1000, "--L", 5), "one of the two"),
        (("--eta", 4, "--N", 0), "--N"),
        (("--eta", 4, "--L", -1), "--L"),
        (("--eta", 4, "--L", 1, "--L", 2, "--L", 3), "not 3 sides"),
        (("--heading", "inf"), "--heading"),
        (("-o", "taken", "--force"), "nearflock did not write this"),
        (("-o", "taken/dispersion.png/inner"), "a file is in the way"),
    ],
)
def test_bad_input_writes_nothing(nearflock, here, arguments, cause):
    (here / "taken").mkdir()
    (here / "taken/dispersion.png").write_text("mine")
    outcome = nearflock(*FLOCK, *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err
    assert [path.read_text() for path in (here / "taken").iterdir()] == ["mine"]


@pytest.mark.slow
def test_it_draws_four_figures(nearflock, here):
    # So many neighbours leave out the kinetic equation, which takes most of the time.
    outcome = nearflock("theory", "--M", 400, "--rho0", 200, "-o", "figures", "--json")
    assert outcome.status == 0
    assert strict(outcome.out)["exact"]
    pictures = sorted((here / "figures").glob("*.png"))
    assert len(pictures) == len(list((here / "figures").glob("*.pdf"))) == 4
    assert all(Image.open(path).width > 600 for path in pictures)
    results = package.load("figures")
    assert results.summary["theory"] == strict(outcome.out)
    assert results.table().exact["mu"] == strict(outcome.out)["exact"]["mu"]
    assert sorted(results.figures) == [path.stem for path in pictures]
    assert not results.data("dispersion").empty
