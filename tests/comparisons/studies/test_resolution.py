"""The check at twice the resolution, on runs whose changes are planted."""

from dataclasses import replace

import numpy as np
import pytest

from amplitude_pde import Flock
from amplitude_pde.doubts import Doubt
from amplitude_pde.series import half_plane
from comparisons import Record
from comparisons.report import Report
from comparisons.studies.resolution import FALSE_ALARM, changes, resolution_section

T = np.arange(4000.0)


def run(W, r2, noisy=False, **keys):
    W, r2 = (np.atleast_2d(series + 0 * T) for series in (W, r2))
    keys |= {"flock": Flock.square(1000, 7, 5, 3.9), "options": {"fluctuations": noisy}}
    return Record("m", T, {"W": W, "r2": r2}, kind="amplitude", **keys)


def check_of(coarse, fine):
    report = Report("", [replace(coarse, doubled=fine)])
    return report.summary["runs"][0]["resolution_check"], report


def test_a_change_counts_from_one_per_cent():
    check, report = check_of(run(0.3, 2), run(0.301, 1.9))
    assert check["W"]["change"]["mean"] == pytest.approx(0.001)
    assert check["r2"]["change"]["mean"] == pytest.approx(-0.1)
    assert (check["W"]["moves"], check["r2"]["moves"], check["moves"]) == (False, True, True)
    assert "mean W by +0.001, ⟨r²⟩ by −0.1" in report.verdicts[0]
    assert any("not converged" in text for text in report.warnings)


def test_neither_round_off_counts_nor_does_a_drift_hide_a_change():
    assert not check_of(run(1e-12, 1e-24), run(3e-12, 9e-24))[0]["moves"]
    assert check_of(run(T / 1e4, 1), run(T / 9e3, 1))[0]["W"]["moves"]


@pytest.mark.slow
def test_noise_alone_seldom_counts_and_a_change_beyond_it_does(ar1):
    def moves(shift):
        coarse, fine = (run(W + 0.05 * ar1(0.9, T.shape), 1, True) for W in (0.2, 0.2 + shift))
        return changes(coarse, fine)["W"].counts

    trials = 200
    assert sum(moves(0) for _ in range(trials)) <= FALSE_ALARM * trials + 3  # three sigma
    assert moves(0.07)  # six standard errors


def test_a_noisy_run_that_scatters_or_drifts_leaves_the_check_undecided(ar1):
    def outcome(scatter, drift, shift):
        coarse, fine = (
            run(W + drift * T + scatter * ar1(0.5, T.shape), 1, True) for W in (0.3, 0.3 + shift)
        )
        return check_of(coarse, fine)[0]["outcome"]

    assert [outcome(0.001, 0, shift) for shift in (0, 0.01)] == ["within the limit", "moves"]
    assert [outcome(0.1, 0, 0), outcome(0.001, 1e-5, 0), outcome(0.001, 1e-5, 0.01)] == [
        "undecided"
    ] * 3


def test_a_warning_of_the_repeat_is_given_only_if_it_is_of_a_new_kind():
    coarse = run(0.3, 1, warnings=(Doubt("negative density", "in 2% of the box"),))
    fine = run(0.3, 1, warnings=(Doubt("negative density", "in other words"), "stiff"))
    assert check_of(coarse, fine)[1].warnings[1:] == ["m: at twice the resolution, stiff"]


def test_the_peak_frequency_is_compared(ar1):
    def with_wave(omega):
        record, pole = run(0.3, 1, True), 0.98 * np.exp(1j * omega)
        rho_k = np.moveaxis(ar1(pole, (1, 4, len(T))), 1, 2)
        return replace(record, series={**record.series, "rho_k": rho_k}, modes=half_plane(1))

    peak = changes(with_wave(0.3), with_wave(0.33))["peak_omega"]
    assert peak.change.mean == pytest.approx(0.03, abs=3 * peak.change.error)
    assert peak.counts


def test_a_transient_is_checked_in_time_and_has_no_means():
    growth, bump = T / 1e4, 0.02 * np.exp(-(((T - 1000) / 200) ** 2))
    check, _ = check_of(run(growth, 1, own_start=True), run(growth + bump, 1, own_start=True))
    assert check.keys() == {"moves", "outcome", "unchecked_because", "W_in_time", "r2_in_time"}
    assert check["W_in_time"]["time"] == pytest.approx(1000, abs=80)
    assert (check["W_in_time"]["moves"], check["r2_in_time"]["moves"]) == (True, False)


@pytest.mark.parametrize(
    ("statuses", "words"),
    [
        (("done", "diverged"), "diverges at twice"),
        (("diverged", "done"), "which it does not at twice"),
        (("done", "unfinished"), "not both finished"),
    ],
)
def test_a_run_that_failed_is_not_passed(statuses, words):
    coarse, fine = (run(0.3, 1, status=status) for status in statuses)
    section = resolution_section([replace(coarse, doubled=fine)])
    assert words in section.warnings[0]
    assert not section.verdicts
