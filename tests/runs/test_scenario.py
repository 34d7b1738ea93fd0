import codecs
import json
import math
from pathlib import Path

import jsonschema
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

from runs import BadInput
from runs.cli import TEMPLATE
from runs.scenario.limits import ResourceEstimate
from runs.scenario.plan import bundled, load_plan
from runs.scenario.schema import json_schema

TEXT = """\
flock:
  N: 1000
  M: 7
  rho0: 5
  eta: 3.9  # the noise, in ° or rad?
duration: 100
models:
  birds:
    kind: vicsek
"""


@pytest.fixture
def plan(here):
    def read(content=TEXT, *overrides):
        (here / "s.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_plan(Path("s.yaml"), overrides, ResourceEstimate(here / "out").admit)

    return read


@pytest.fixture
def faults(plan):
    def read(*arguments):
        with pytest.raises(BadInput) as caught:
            plan(*arguments)
        return caught.value.args

    return read


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("1e-3", 0.001),
        ("1.0e0", 1),
        ("03", 3),
        ("1/6", 1 / 6),
        ("'3.7'", 3.7),
        ("+.5", 0.5),
        ("6.2832", 2 * math.pi),
    ],
)
def test_numbers(plan, typed, meant):
    assert plan(TEXT.replace("3.9", typed)).runs[0].setting.flock.eta == meant


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("1e4", 10_000), ("10_000", 10_000), ("010", 10), ("1.0e3", 1000), ('"20"', 20)],
)
def test_whole_numbers(plan, typed, meant):
    assert meant == plan(TEXT.replace("1000", typed)).runs[0].setting.flock_keys.N


def test_a_long_seed_keeps_every_digit(plan):
    assert plan(TEXT + f"seed: {2**63 + 1}").runs[0].setting.seed == 2**63 + 1


@pytest.mark.parametrize(
    ("typed", "meant"), [("yes", True), ("no", False), ("On", True), ("FALSE", False)]
)
def test_flags(plan, typed, meant):
    assert plan(f"{TEXT}    mixing: {typed}").runs[0].model.mixing is meant


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("  ", "\xa0\xa0"),
        TEXT.replace(": ", ":\t"),
        f"---\n{TEXT}...\n",
        TEXT.replace("vicsek", "Vicsek"),
        TEXT.replace("eta", "η").replace("rho0", "ρ0"),
        TEXT.replace("rho0", "ρ₀"),
    ],
)
def test_other_ways_to_save_the_same_scenario(plan, content):
    assert plan(content).runs[0].description() == plan().runs[0].description()


def test_anchors_and_merges(plan):
    runs = plan(TEXT.replace("birds:", "birds: &b") + "  no: {<<: *b, mixing: yes}").runs
    assert [(run.name, run.model.mixing) for run in runs] == [("birds", False), ("no", True)]


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("  M: 7", "  M: 7\n  M: 8", 4, "flock.M: is repeated; first given at s.yaml:3"),
        ("  M: 7", "  M: 7\n  η: 2", 6, "flock.eta: is repeated"),
        ("duration", "duraton", 6, "did you mean duration?"),
        ("duration", "steps", 6, "did you mean duration?"),
        ("duration: 100", "duration: 100\neta: 3", 7, "did you mean flock.eta?"),
        ("rho0", "rho", 4, "did you mean rho0?"),
        ("vicsek", "vicsek\n    updat: forward", 10, "did you mean update?"),
        ("vicsek", "viscek", 9, "did you mean vicsek?"),
        ("vicsek", "vicsek\n    initial: {form: a.h5}", 10, "did you mean from?"),
        ("  M: 7", "\tM: 7", 3, "tab"),
        ("3.9", "3,7", 5, "decimal point"),
        ("3.9", ".nan", 5, "finite"),
        ("3.9", "NaN", 5, "finite"),
        ("3.9", "180", 5, "in radians, unless it has a unit"),
        ("3.9", "-0.1", 5, "outside 0…2π"),
        ("3.9", "__import__('os')", 5, "expected a number"),
        ("3.9", "!!python/name:os.system", 5, "tag"),
        ("1000", "1000.5", 2, "whole number"),
        ("  M: 7", "  M: 7\n  L: 10", 2, "contradict"),
        ("  M: 7", "  M: 7\n  R0: 1", 4, "contradict"),
        ("duration: 100", "duration: 100\nburn_in: 200", 7, "leaves nothing"),
        ("duration: 100", "duration: 100\nsample_every: 3", 6, "not a multiple"),
        ("duration: 100", "duration: 100\nsample_every: 0.5", 7, "whole number of steps"),
        ("duration: 100", "duration: 100\nforcing: {h: 1, omega: 0,3}", 7, "decimal point"),
        (
            "duration: 100",
            "duration: 100\nsweep: {flock.eta: [3, 9]}",
            7,
            "sweep.flock.eta: 9 is outside",
        ),
        ("duration: 100", "duration: 100\nsweep: {eta: [3, 4]}", 7, "did you mean flock.eta?"),
        ("duration: 100", "duration: 100\nsweep: {flock.etta: [3, 4]}", 7, "did you mean eta?"),
        ("duration: 100", "duration: 100\nsweep: {flock.eta: [3, 3.0]}", 7, "twice"),
        ("duration: 100", "duration: 100\nsweep: {models.bird.seed: [1]}", 7, "names no model"),
        ("duration: 100", "duration: [100", 7, "not valid YAML"),
        ("vicsek", "vicsek\n    sweep: {mixing: [no]}", 10, "did you mean models.birds.mixing?"),
        ("birds", "../birds", 8, "names a file"),
        ("birds", "/tmp/birds", 8, "names a file"),
        ("vicsek", "amplitude\n    resolution: 25", 10, "even"),
        ("vicsek", "kinetic\n    resolution: [8, 3]", 10, "even"),
        ("vicsek", "vicsek\n    initial: {from: gone.h5}", 10, "No such file"),
    ],
)
def test_a_fault_has_its_line_and_cause(faults, old, new, line, cause):
    (fault,) = faults(TEXT.replace(old, new))
    assert fault.startswith(f"s.yaml:{line}: ")
    assert cause in fault


def test_all_faults_come_at_once_in_order_and_nothing_is_written(nearflock, here):
    text = (
        TEXT.replace("3.9", "3,7").replace("  M: 7", "  M: 7\n  M: 7\n  L: 3")
        + "    mixin: 1\nburn_in: 500"
    )
    (here / "s.yaml").write_text(text)
    outcome = nearflock("run", "s.yaml")
    assert outcome.status == 2
    assert [line.split(":")[2] for line in outcome.err.splitlines()] == ["2", "4", "7", "12", "13"]
    assert [path.name for path in here.iterdir()] == ["s.yaml"]


def test_a_model_overrides_shared_keys(plan):
    text = (
        TEXT
        + "  other: {kind: vicsek, flock: {eta: 2}, duration: 50, forcing: null}\n"
        + "forcing: {h: 1, omega: 2}"
    )
    birds, other = (run.setting for run in plan(text).runs)
    assert (birds.flock.eta, birds.settling_time, birds.forcing.h) == (3.9, 10, 1)
    assert (other.flock.eta, other.flock.M, other.settling_time, other.forcing) == (2, 7, 5, None)


def test_set_overrides_pins_a_swept_key_and_drops_a_model(plan, faults):
    text = TEXT + "  v1.5: {kind: vicsek}\nsweep: {flock.eta: [1, 2]}"
    (run,) = plan(text, "flock.η=3", "models.birds=null", "models.v1.5.mixing=yes").runs
    assert (run.file, run.setting.flock.eta, run.model.mixing) == ("v1.5.h5", 3, True)
    assert len(plan(TEXT, "sweep.flock.eta=[1, 2, 3]").runs) == 3
    assert faults(TEXT, "flock.eta=9")[0].startswith("overrides: flock.eta: 9 is outside")
    assert "no model 'bird'" in faults(TEXT, "models.bird=null")[0]
    assert "KEY=VALUE" in faults(TEXT, "flock.eta")[0]


def test_a_grid_of_a_range_and_a_list(plan):
    sweep = "sweep:\n  flock.eta: {from: 3.5, to: 4.4, count: 10}\n"
    sweep += "  models.birds.update: [forward, backward]"
    runs = plan(TEXT + sweep).runs
    assert [run.setting.flock.eta for run in runs[::2]] == [n / 10 for n in range(35, 45)]
    assert runs[7].point == {"flock.eta": 3.8, "models.birds.update": "backward"}
    assert runs[7].file == "flock.eta=3.8,models.birds.update=backward/birds.h5"
    assert runs[7].model.update == "backward"


def test_a_model_may_have_its_own_sweep(plan):
    text = TEXT + "  control: {kind: vicsek, sweep: {}}\nsweep: {flock.N: [10, 20]}"
    assert [run.file for run in plan(text).runs] == [
        "flock.N=10/birds.h5",
        "flock.N=20/birds.h5",
        "control.h5",
    ]


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ("#" * 300_000, "larger than the limit"),
        (
            "a0: &a0 [x]\n"
            + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(30)),
            "aliases",
        ),
        ("a: &a [*a]", "no finished &a"),
        ("a: " + "[" * 5000, "nested deeper"),
        ("sweep: {seed: {from: 1, to: 1e9, count: 1e9}}", "over the limit of 10,000"),
        ("sweep: {seed: &r {from: 1, to: 500, count: 500}, flock.M: *r}", "250,000 points"),
    ],
    ids=lambda text: text[:12],
)
def test_limits(faults, extra, cause):
    assert cause in faults(TEXT + extra)[0]


@pytest.mark.parametrize(("models", "keys"), [(300, 1), (1, 300)])
def test_runs_are_counted_before_any_point_is_made(plan, models, keys):
    sweep = {f"k{i}": {"from": 1, "to": 2, "count": 10_000} for i in range(keys)}
    entries = {f"m{i}": {"kind": "vicsek"} for i in range(models)}
    with pytest.raises(BadInput, match="the limit of") as refusal:
        plan(TEXT, f"sweep={json.dumps(sweep)}", f"models={json.dumps(entries)}")
    # Making the points would have found that these keys do not exist.
    assert "cannot be swept" not in str(refusal.value)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        (["models.birds={kind: amplitude, engine: native}", "flock.N=1e12"], "memory|resolution"),
        (["duration=1e11"], "memory"),
        (["duration=1e15", "sample_every=1e14"], "steps"),
        (["flock.N=1e6", "replicas=1e4", "sweep.seed={from: 1, to: 500, count: 500}"], "disk"),
    ],
)
def test_what_cannot_fit_is_refused_before_starting(plan, overrides, cause):
    with pytest.raises(BadInput, match=cause):
        plan(TEXT, *overrides)


@pytest.mark.slow
@pytest.mark.parametrize("path", [TEMPLATE, *bundled().values()], ids=lambda path: path.stem)
def test_bundled_scenarios_load_and_fit_the_json_schema(path, nearflock):
    jsonschema.validate(YAML(typ="safe").load(path), json.loads(nearflock("schema").out))
    run = load_plan(path).runs[0]
    # What is stored with a run resolves to itself.
    path = path.with_name("again.yaml").relative_to(path.parent)
    path.write_text(json.dumps(run.description()["scenario"]))
    assert load_plan(path).runs[0].description()["scenario"] == run.description()["scenario"]


def test_the_json_schema_catches_a_misspelt_key(nearflock):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(
            YAML(typ="safe").load(TEXT + "    mixin: true"), json.loads(nearflock("schema").out)
        )


WORDS = [
    "flock",
    "N",
    "M",
    "L",
    "R0",
    "rho0",
    "eta",
    "kind",
    "models",
    "sweep",
    "from",
    "to",
    "count",
    "a",
    "0",
]
KEYS = [
    *(
        "flock",
        "flock.N",
        "flock.M",
        "flock.L",
        "flock.rho0",
        "flock.eta",
        "flock.R0",
        "forcing",
        "forcing.h",
    ),
    *(
        "duration",
        "burn_in",
        "sample_every",
        "snapshot_every",
        "modes",
        "replicas",
        "seed",
        "models",
    ),
    *("hysteresis", "description", "sweep", "sweep.flock.eta", "sweep.models.a.dt", "models.a"),
    *(
        f"models.a.{key}"
        for key in ("kind", "dt", "resolution", "initial", "coefficients", "equations")
    ),
    *(
        f"models.a.{key}"
        for key in ("knudsen", "inflow", "cells", "smoothing", "sweep", "flock", "initial.w")
    ),
]
SCALARS = st.sampled_from(
    [
        *WORDS,
        None,
        "1",
        "2",
        "-1",
        "0.5",
        "1e-30",
        "1e30",
        "1e9",
        "6.2832",
        "1/0",
        "yes",
        "",
        "paper",
    ]
)
VALUES = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(WORDS), inner, max_size=3)
    ),
    max_leaves=5,
)
QUICK = settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])


def result_or_clean_error(plan, *arguments):
    try:
        runs = plan(*arguments).runs
    except BadInput as error:
        return all(line.strip() for line in error.args) and bool(error.args)
    return all(json.dumps(run.description(), allow_nan=False) for run in runs) and bool(runs)


@pytest.mark.slow
@QUICK
@given(
    st.sampled_from(["vicsek", "amplitude", "kinetic", "carleman, knudsen: 1"]),
    st.dictionaries(st.sampled_from(KEYS), SCALARS | VALUES, min_size=1, max_size=2),
)
def test_any_values_give_a_plan_or_a_clean_error(plan, kind, changes):
    text = TEXT[: TEXT.index("models")] + f"models: {{a: {{kind: {kind}}}}}"
    assert result_or_clean_error(plan, text, *(f"{k}={json.dumps(v)}" for k, v in changes.items()))


@pytest.mark.slow
@QUICK
@given(
    st.integers(0, len(TEXT)),
    st.integers(0, 8),
    st.binary(max_size=4) | st.text(":-[]{},&*!|>'\"%@`#?\\ \t\n<~.1η", max_size=6).map(str.encode),
)
def test_any_slip_gives_a_plan_or_a_clean_error(plan, at, cut, slip):
    assert result_or_clean_error(plan, TEXT.encode()[:at] + slip + TEXT.encode()[at + cut :])


def test_neighbours_selects_the_topological_rule():
    from particles import Vicsek

    keys = {"flock": {"N": 50, "L": 5, "eta": 2}, "duration": 9}
    (run,) = load_plan(keys | {"models": {"p": {"kind": "vicsek", "neighbours": 3}}}).runs
    assert run.setting.flock.M == 3
    expected = Vicsek(50, 5, 1, 2, neighbours=3).record(9, 1)["W"]
    assert (run.model.solver(run.setting, 0, None).record(9, 1)["W"] == expected).all()
    with pytest.raises(BadInput, match=r"neighbours: is 50, and each of 50 particles has only 49"):
        load_plan(keys | {"models": {"p": {"kind": "vicsek", "neighbours": 50}}})


def test_too_many_neighbours_are_blamed_on_their_key():
    keys = {"flock": {"N": 20000, "rho0": 2, "eta": 2}, "duration": 1}
    with pytest.raises(BadInput, match=r"^scenario: models\.p\.neighbours: is over the limit"):
        load_plan(keys | {"models": {"p": {"kind": "vicsek", "neighbours": 10001}}})


def test_every_key_of_the_schema_is_described():
    schema = json_schema()
    for group in (schema, *schema["$defs"].values()):
        for key, rule in group.get("properties", {}).items():
            assert rule.get("description", "").endswith("."), (group["title"], key)
