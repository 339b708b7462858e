"""The trend study, from simulated Holter records to its report."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from pwml.cohorts.dataset import Dataset
from pwml.errors import InputError
from pwml.io.normalise import NormalisedSignal
from pwml.simulation import simulate_record
from pwml.studies.trend import windows, work
from pwml.studies.trend.config import TrendConfig
from pwml.studies.trend.contrast import contrast
from pwml.studies.trend.curves import analyse
from pwml.support.cache import Cache
from tests.studies.results import render

ONSET_S = 960
HOLTER = {
    "leads": "II",
    "sampling_rate": 128,
    "heart_rate": 80,
    "rr_sd_ms": 15,
    "noise_uv": 5,
    "p_shape_sd": 0.04,
}
BURSTS = [(400, 500), (1000, 1100), (1200, 1300)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """`af0` to `af6` rise from 6 minutes before their end; `flat` does not; `bursts` has AF."""
    folder = tmp_path_factory.mktemp("trend")
    rise = [(ONSET_S - 360, 1), (ONSET_S, 4)]
    for seed in range(7):
        planted = {"p_variance_curve": rise, "seed": seed, "anatomy_seed": seed}
        simulate_record(folder / f"af{seed}", duration_s=ONSET_S, **planted, **HOLTER)
    simulate_record(folder / "flat", duration_s=ONSET_S, annotate=True, seed=7, **HOLTER)
    simulate_record(
        folder / "bursts", duration_s=1400, annotate=True, af_episodes_s=BURSTS, **HOLTER
    )
    return folder


def run(folder, rows, header="subject,record,af_onset_s", **settings):
    (folder / "cohort.csv").write_text("\n".join([header, *rows]))
    config = TrendConfig(cohort=folder / "cohort.csv", **settings)
    return work.prepare(config, folder).compute(Cache(folder / "cache"))


def rising(count):
    return [f"s{number},af{number},{ONSET_S}" for number in range(count)]


def reasons(result):
    return " ".join(result.tables["excluded"]["reason"])


def test_a_cohort_alone_gives_the_planted_turning_point_and_flat_controls(folder):
    result = run(folder, [*rising(7), "c,flat,", "lost,absent,900", "short,bursts,300"])
    metrics = result.metrics
    assert (metrics["subjects"], metrics["span_min"]) == (7, 16)
    assert metrics["turning_point_min"] == approx(-6, abs=1.5)
    assert (
        metrics["turning_point_low"]
        <= metrics["turning_point_min"]
        <= metrics["turning_point_high"]
    )
    # The planted variance is 3.5 in the middle of the last window; noise dilutes it.
    assert 2 < metrics["last_window"] < 3.8
    assert metrics["control"]["turning_point_min"] is None
    assert metrics["twin"]["last_window"] == approx(1, abs=0.25)
    assert "The change exceeds what noise alone gives" in render(result).finding
    assert list(result.tables["excluded"]["subject"]) == ["lost", "short"]
    assert "5.0 minutes of signal without AF before it, and the span needs 16" in reasons(result)
    assert any("not the paper's 60" in note for note in result.notes)
    rendered = render(result)
    assert rendered.finding.startswith("In 7 people, the P wave's variability bends upward")
    assert {"figures/curve.svg", "figures/boxes_control.svg"} <= set(rendered.files)


def test_a_bend_that_ends_where_the_controls_do_is_not_passed_off_as_a_rise():
    curves = np.exp(np.random.default_rng(0).normal(0, 0.05, (24, 15)))
    curves[:12] *= np.interp(range(15), [4, 8, 14], [1, 0.6, 1])
    windows = [f"w{number}" for number in range(15)]
    frame = pd.DataFrame(curves, columns=windows).assign(
        subject=list(map(str, range(24))), arm=np.repeat(["before_af", "control"], 12)
    )
    sheet = pd.DataFrame({"age": np.arange(50.0, 74)}, frame["subject"])
    data = Dataset("cohort", frame, "arm", windows, np.arange(24), sheet=sheet)
    result = analyse(TrendConfig(), data)
    result.metrics |= {"spans": 12, "onsets_from": ["sheet"]}
    result.metrics["control"]["spans"] = 12
    result.tables |= {"spans": frame, "excluded": frame[:0]}
    result.tables["curve"].loc[3, "median_high"] = 20
    rendered = render(result)
    cautions = " ".join(rendered.cautions)
    assert "A bend is not a rise" in cautions
    assert "The control spans end at" in cautions
    assert rendered.figures["curve"].axes[0].get_ylim()[1] < 3  # one wide interval flattens nothing
    assert "Before AF" in rendered.files["report.html"].split("Total")[1][:200]
    assert "before_af" in set(rendered.tables["characteristics"]["class"])


def test_the_time_before_the_rise_has_no_turning_point(folder):
    result = run(folder, [f"s{number},af{number},600" for number in range(7)], window_min=1)
    assert result.metrics["turning_point_min"] is None
    assert result.metrics["last_window"] == approx(1, abs=0.3)
    assert "shows no clear turning point in the 10 minutes before AF" in render(result).finding


def test_subjects_with_one_group_or_one_signal_are_one_person(folder):
    rows = [f"{row},{group}" for row, group in zip(rising(4), ["a", "a", "b", ""], strict=True)]
    rows += [f"twin,af3,{ONSET_S},", f"s0,af0,{ONSET_S},a"]
    result = run(folder, rows, "subject,record,af_onset_s,family", groups="family")
    assert [result.metrics[key] for key in ("spans", "subjects", "people")] == [5, 5, 3]
    assert set(result.tables["people"]["person"]) == {"s0 + s1", "s2", "s3 + twin"}
    assert result.metrics["turning_point_low"] is None
    assert render(result).cautions[0].startswith("Too few people")


@pytest.mark.parametrize(
    ("rows", "rhythm", "origin"),
    [
        ([f"b,bursts,{start}" for start, _ in BURSTS], None, "sheet"),
        (["b,bursts,"], "atr", "annotations"),
        (["b,bursts,"], None, "detection"),
    ],
)
def test_only_onsets_with_enough_sinus_rhythm_count(folder, rows, rhythm, origin):
    result = run(folder, [*rows, "c,flat,"], rhythm=rhythm, span_min=6, window_min=1)
    spans = result.tables["spans"].set_index("arm")
    assert result.metrics["onsets_from"] == [origin]
    assert list(spans.loc["before_af", "end_s"]) == approx([400, 1000], abs=10)
    assert spans.loc["control", ["start_s", "end_s"]].tolist() == [300, 660]
    assert len(result.tables["excluded"]) == 1

    # Noriega's Eq. 9 and 10, from the table of windows.
    windows = result.tables["windows"].query("arm == 'before_af'")
    curve = windows.groupby("start_min")["mad_energy"].median()
    found = result.tables["curve"].query("arm == 'before_af'")["median"]
    assert list(found) == approx(list(curve / curve.iloc[:3].median()))


def test_af_that_the_sheet_does_not_mention_rules_a_span_out(folder):
    rows = [*rising(1), "b,bursts,1000", "c,bursts2,", "late,af1,5000"]
    for suffix in ("hea", "dat"):
        (folder / f"bursts2.{suffix}").write_bytes((folder / f"bursts.{suffix}").read_bytes())
    result = run(folder, rows, span_min=12)
    excluded = result.tables["excluded"].set_index("subject")["reason"]
    assert "of the span is AF" in excluded["b"] and "of the span is AF" in excluded["c"]
    assert "outside the recording" in excluded["late"]


def test_with_annotated_onsets_only_the_spans_are_read(tmp_path, monkeypatch):
    day = {"duration_s": 6 * 3600, "af_episodes_s": [(9000, 9600), (18000, 18600)]}
    simulate_record(tmp_path / "long", annotate=True, **day, **HOLTER)
    touched, read = [], NormalisedSignal.read_stored

    def spy(source, start, stop):
        touched.append((start / 128, stop / 128))
        return read(source, start, stop)

    monkeypatch.setattr(NormalisedSignal, "read_stored", spy)
    assert run(tmp_path, ["s,long,"], rhythm="atr", span_min=12).metrics["spans"] == 2
    spans = pd.IntervalIndex.from_tuples([(8280, 9000), (17280, 18000)], closed="both")
    outside = {
        part for part in touched if not (spans.contains(part[0]) & spans.contains(part[1])).any()
    }
    assert len(touched) > len(outside)
    assert sum(stop - start for start, stop in outside) <= 120


def test_a_second_run_finds_no_beats_again(folder, monkeypatch):
    first = run(folder, rising(2))
    monkeypatch.setattr(windows, "analyse", None)
    assert run(folder, rising(2)).metrics == first.metrics


@pytest.mark.parametrize(
    ("rows", "settings", "message"),
    [
        (rising(2), {"span_min": 60}, "longer than any record allows.* 16.0 minutes"),
        (["s,af0,30"], {}, "in seconds from the record's start"),
        (["s,af0,90000"], {}, "outside the recording"),
        (["c,flat,"], {}, "No AF onset was found"),
        (["s,af0,"], {"rhythm": "atr"}, "(?s)No AF onset.*af0.atr"),
        (rising(2), {"mad": {"min_beats": 500}}, "0 of its 8 windows could be measured"),
        (rising(2), {"groups": "family"}, "family"),
    ],
)
def test_bad_input_is_named(folder, rows, settings, message):
    with pytest.raises(InputError, match=message):
        run(folder, rows, **settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"span_min": 10}, "at least 6"),
        ({"span_min": 15}, "whole number of windows"),
        ({"mad": {"lowpas_hz": 30}}, "Did you mean 'lowpass_hz'"),
        ({"mad": {"epoch_s": 30}}, "window_min"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        TrendConfig(**settings)


def test_the_time_before_af_is_tested_against_controls_who_may_be_the_same_people():
    random = np.random.default_rng(0)
    own = np.exp(random.normal(0, 0.3, (30, 200)))  # each person's way in each window
    noisy = (own * np.exp(random.normal(0, 0.1, own.shape)) for _ in range(2))
    before, controls = (pd.DataFrame(values) for values in noisy)
    before[199] *= 1.5
    table = contrast(before.iloc[:24], controls.iloc[6:], seed=0)
    assert (table["p"][:199] < 0.05).sum() <= 18  # 10 are expected
    last = table.iloc[-1]
    assert last["p_holm"] < 0.05 and 1 < last["ratio_low"] < 1.5 < last["ratio_high"]
