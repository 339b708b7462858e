"""Filos's shares of beats by P-wave morphology."""

import numpy as np

from pwml.beats import Beats
from pwml.features.arrays import Floats, count, mean
from pwml.features.declaration import MIN_SERIES_BEATS, Column, Missing, Needs, Row, too_few
from pwml.features.registry import extractor
from pwml.features.tables import LeadWriter, by_column
from pwml.features.waves.filtering import filter_notes
from pwml.features.waves.main_beats import SOURCE, MainBeats, MorphologySettings, main_beats
from pwml.features.waves.templates import MAIN, OTHER, SECONDARY, UNJUDGED

SHARES = {"main_pct": MAIN, "secondary_pct": SECONDARY, "other_pct": OTHER}
COLUMNS = (
    Column(
        "main_pct_{lead}", "%", "beats with the commonest shape", label="Main P shape in {lead}"
    ),
    Column(
        "secondary_pct_{lead}",
        "%",
        "beats with the second commonest shape",
        label="Secondary P shape in {lead}",
    ),
    Column(
        "other_pct_{lead}",
        "%",
        "beats with a rarer shape, or matching no template",
        label="Other P shapes in {lead}",
    ),
    Column(
        "main_pct_all",
        "%",
        "beats with the main shape in every lead",
        label="Main P shape in every lead",
    ),
    Column(
        "main_pct_none",
        "%",
        "beats with the main shape in no lead",
        label="Main P shape in no lead",
    ),
)


def _labels(found: MainBeats) -> Floats:
    """Beats x leads: 0 for the main shape, 1 for the secondary one, 2 for any other."""
    return np.where(np.isin(found.labels, list(SHARES.values())), found.labels, np.nan)


def _per_beat(beats: Beats, settings: MorphologySettings) -> dict[str, Floats]:
    found = main_beats(beats, settings)
    return by_column({"morphology": _labels(found)}, found.leads.names)


@extractor(
    source=SOURCE,
    columns=COLUMNS,
    needs=Needs(beats=MIN_SERIES_BEATS),
    settings=MorphologySettings,
    per_beat=_per_beat,
)
def morphology(beats: Beats, settings: MorphologySettings) -> Row:
    """The share of beats with the main, the secondary and other P shapes."""
    found, row = main_beats(beats, settings), Row(filter_notes(beats, settings))
    labels, leads = _labels(found), found.leads
    plain = LeadWriter.of(row, beats, leads, labels, MIN_SERIES_BEATS).reasons
    noisy = Missing("the lead is too noisy to tell P shapes apart")
    unjudged = (found.labels == UNJUDGED).any(0)
    reasons = [why and (noisy if flag else why) for why, flag in zip(plain, unjudged, strict=True)]
    for name, label in SHARES.items():
        shares = 100 * mean(np.where(np.isnan(labels), np.nan, labels == label))
        LeadWriter(row, leads, reasons).put(name, shares, noisy)
    counted = count(labels) >= MIN_SERIES_BEATS
    if counted.any() and not counted.all():
        row.notes.append("main_pct_all and main_pct_none leave out a lead that cannot be measured")
    main = labels[np.isfinite(labels[:, counted]).all(1)][:, counted] == MAIN
    enough = counted.any() and len(main) >= MIN_SERIES_BEATS
    few = too_few(MIN_SERIES_BEATS, "beats whose shape is known in all leads")
    row["main_pct_all"] = 100 * main.all(1).mean() if enough else few
    row["main_pct_none"] = 100 * (~main.any(1)).mean() if enough else few
    return row
