"""Whether `excess` sees change that is planted in real ECGs, and is blind to added noise."""

import warnings

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

import pwml
from benchmarks.altered import records, with_change, with_noise
from pwml.features import catalogue, make_plan
from pwml.stats.clinical.agreement import agreement

PLAN = make_plan(["excess", "quality", "similarity"])
WITHOUT_BREATHING = make_plan([{"excess": {"breathing": "remove"}}])
LENGTHS_S = {"ludb": None, "ptbdb": None, "afpdb": 600}


def measured(recording: pwml.Recording) -> dict[str, float]:
    """Return `excess`, its standard error, and the mean ED of the leads."""
    row = pd.Series(PLAN.measure(pwml.find_beats(recording)).values, dtype=float)
    ed = row.filter(regex="^ed_(?!PC)").mean()
    return {"excess": row["excess_all"], "se": row["excess_se"], "ED": ed}


def versions(recording: pwml.Recording, seed: int) -> dict[str, dict[str, float]]:
    """Return the measures of a record as it is, with planted change, and with noise."""
    beats, rng = pwml.find_beats(recording), np.random.default_rng(seed)
    if np.isnan((own := measured(recording))["excess"]):
        return {}
    return {
        "own": own | {"rest": WITHOUT_BREATHING.measure(beats).values["excess_all"]},
        "15% change": measured(with_change(beats, 0.15, rng)),
        "20% change": measured(with_change(beats, 0.20, rng)),
        "10 µV noise": measured(with_noise(recording, 10, rng)),
    }


def auc(untouched: pd.Series, altered: pd.Series) -> float:
    """Return how well a measure tells the altered records from the untouched ones."""
    both = pd.concat([untouched, altered], keys=[0, 1]).dropna()
    return float(roc_auc_score(both.index.get_level_values(0), both))


def cells(table: pd.DataFrame) -> dict[str, str]:
    """Return a database's figures, from a row for each subject, record and version."""
    own = table.xs("own", level=2)
    found = {"Records": f"{len(own)}"}
    for version in table.index.unique(2).drop("own"):
        other = table.xs(version, level=2)
        found[f"AUC, {version}"] = " / ".join(
            f"{auc(own[name], other[name]):.2f}" for name in ("excess", "ED")
        )
    found["Median `excess_all`"] = f"{own['excess'].median():.3f}"
    found["Median `excess_se`"] = f"{own['se'].median():.3f}"
    clear = own[own["excess"] > 2 * own["se"]]
    found["Over two standard errors"] = f"{len(clear) / len(own):.0%}"
    breathing = 1 - clear["rest"] * clear["rest"].abs() / clear["excess"] ** 2
    found["Of those, share that follows breathing"] = f"{breathing.median():.0%}"
    pairs = own["excess"].unstack()
    icc = agreement(pairs[0], pairs[1]).icc if 1 in pairs else np.nan
    found["ICC between a person's two records"] = "–" if np.isnan(icc) else f"{icc:.2f}"
    return found


def main() -> None:
    """Print the table. An AUC is that of `excess_all` / that of ED."""
    warnings.simplefilter("ignore", pwml.PwmlWarning)
    columns = {}
    for database, end_s in LENGTHS_S.items():
        rows = {
            (subject, at, version): values
            for seed, (subject, recordings) in enumerate(records(database, end_s).items())
            for at, recording in enumerate(recordings[:2])
            for version, values in versions(recording, 2 * seed + at).items()
        }
        columns[database] = cells(pd.DataFrame(rows, dtype=float).T)
    print(catalogue.table(["", *columns], pd.DataFrame(columns).itertuples()))


if __name__ == "__main__":
    main()
