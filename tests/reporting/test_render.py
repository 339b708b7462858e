import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import docx
import matplotlib
import numpy as np
import pandas as pd
import pytest

from pwml.reporting import wording
from pwml.reporting.document import Report, Section, Table
from pwml.reporting.plotting import draw_boxes, new_figure, short
from pwml.reporting.render import render_report
from tests.command import apart
from tests.studies.results import HOSTILE, Page, classified, cohort, compared, render


@pytest.fixture(scope="module")
def hostile():
    data = cohort(sizes=dict.fromkeys(HOSTILE, 6))
    names = {"signal": HOSTILE[0], "noise0": "_$^$\x0b"}
    frame = data.frame.rename(columns=names)
    data = replace(data, name=HOSTILE[0], frame=frame, features=list(frame)[2:], simulated=True)
    result = classified(data, name=HOSTILE[0], description="<img src=x>", seed=4711)
    result.metrics["run_id"] = "0123abcd"
    return result, render(result)


def test_the_page_runs_nothing_and_fetches_nothing(hostile):
    html = hostile[1].files["report.html"]
    page = Page(html)
    assert not {"script", "img", "link", "iframe", "image"} & {tag for tag, _ in page.elements}
    assert not re.search(r"https?:|@import|url\((?!#)", html)
    ids = [attributes["id"] for _, attributes in page.elements if "id" in attributes]
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:href="|url\()#([^")]+)', html)) <= set(ids)


def test_users_text_stays_text_in_the_page_and_in_every_legend(hostile):
    files = hostile[1].files
    assert all(name in Page(files["report.html"]).text for name in [*HOSTILE, "<img src=x>"])
    texts = {
        path: " ".join(ElementTree.fromstring(svg).itertext())
        for path, svg in files.items()
        if path.endswith(".svg")
    }
    assert all(f"{short(name)}: AUC" in texts["figures/roc.svg"] for name in HOSTILE)
    assert "_$^$" in texts["figures/held_out_importance.svg"]


def test_the_finding_comes_first_and_the_provenance_is_there(hostile):
    result, rendered = hostile
    text = Page(rendered.files["report.html"].split("<body>")[1]).text
    assert text.index(rendered.finding) < text.index("Cautions") < text.index("Subjects")
    digest = next(iter(result.datasets.values())).digest
    for fact in ("4711", "0123abcd", digest, f"numpy {np.__version__}", "not a medical device"):
        assert fact in text
    assert "simulated" in rendered.finding and "simulated" in rendered.cautions[0]


def test_every_figure_and_table_has_its_file(hostile):
    rendered = hostile[1]
    tags = [tag for tag, _ in Page(rendered.files["report.html"]).elements]
    assert tags.count("svg") == len(rendered.files) - 1
    assert tags.count("table") == len(rendered.tables)
    assert next(iter(rendered.figures)) == "roc"  # what `Result.plot` shows by default


def test_the_users_matplotlib_settings_neither_matter_nor_change(hostile):
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        assert render(hostile[0]).files == hostile[1].files
        assert matplotlib.rcParams["font.size"] == 30


def test_the_word_file_keeps_users_text_and_is_the_same_each_time(hostile, tmp_path):
    for name in ("a.docx", "b.docx"):
        hostile[1].write_docx(tmp_path / name)
    assert (tmp_path / "a.docx").read_bytes() == (tmp_path / "b.docx").read_bytes()
    word = docx.Document(tmp_path / "a.docx")
    cells = {cell.text for table in word.tables for row in table.rows for cell in row.cells}
    assert {*HOSTILE, "_$^$ "} <= cells
    headings = [one.text for one in word.paragraphs if one.style.name.startswith("Heading")]
    assert headings.index("Methods") < headings.index("Appendix") < headings.index("Provenance")


def test_methods_speaks_in_words_and_the_settings_are_folded_away():
    html = render(classified(cohort(), model={"kind": "random_forest", "trees": 5})).files
    open_page = re.sub(r"(?s)<details>.*?</details>", "", html["report.html"])
    assert "5 trees, trying the square root of the number of columns" in open_page
    for folded in ("max_features = sqrt", "TRIPOD", "SHA-256"):
        assert folded in html["report.html"] and folded not in open_page


def test_a_column_with_missing_values_is_aligned_like_its_neighbours():
    cells = ["28 (25 to 30), n = 58", "3 of 58 (5%)"]
    table = Table("t", pd.DataFrame({"": ["BMI", "Sex"], "af": cells, "Note": ["no", "of"]}), "")
    assert table.cells().numeric == [False, True, False]


def test_the_legend_counts_a_subject_who_lacks_the_fullest_lead():
    data = cohort(sizes={"af": 15, "control": 15})
    waves = data.waves.assign(lead=np.where(data.waves["subject"] == "site0", "I", "II"))
    assert (
        "af (n = 15)" in render(classified(replace(data, waves=waves))).files["figures/p_waves.svg"]
    )


def test_a_long_table_is_cut_in_the_page_and_whole_in_its_file(hostile):
    table = Table("long", pd.DataFrame({"row": [f"row{k}." for k in range(2000)]}), "Rows.")
    rendered = render_report(Report("t", "f", [], [Section("s", [table])]), hostile[0])
    text = Page(rendered.files["report.html"]).text
    assert "row24." in text and "row25." not in text and "first 25 of 2,000 rows" in text
    assert len(rendered.tables["long"]) == 2000


@pytest.mark.parametrize(
    ("function", "value", "text"),
    [
        (wording.fixed, 0.9996, "0.999"),
        (wording.fixed, -0.001, "0.00"),
        (wording.fixed, None, "–"),
        (wording.fixed, np.inf, "∞"),
        (wording.number, 99.96, "100"),
        (wording.number, 0.012345, "0.0123"),
        (wording.number, np.int64(12000), "12,000"),
        (wording.number, np.True_, "yes"),
        (wording.number, "007", "007"),
        (wording.percent, 0.999, ">99%"),
        (wording.p_phrase, 0.0004, "p < 0.001"),
        (wording.p_value, np.nan, "–"),
        (wording.in_full, 5e-4, "0.0005"),
        (wording.file_name, "Con.1", "Con_.1"),
        (wording.as_html, "Set `a<b`, 'c' or `", "Set <code>a&lt;b</code>, 'c' or `"),
    ],
)
def test_rounding_never_makes_a_figure_perfect_or_invents_one(function, value, text):
    assert function(value) == text


# Inside the frame, the page's own policy holds; the outer page measures what the browser drew.
PROBE = """<iframe src="report.html" width="680" height="900"></iframe><script>
onload = () => {
  const page = frames[0].document, box = element => element.getBoundingClientRect();
  const outside = [...page.querySelectorAll("svg text")].filter(text => {
    const inner = box(text), outer = box(text.ownerSVGElement);
    return inner.left < outer.left - 4 || inner.right > outer.right + 4;
  });
  const wide = [...page.querySelectorAll("html, .table")]
    .filter(element => element.scrollWidth > element.clientWidth + 1);
  const drawn = [...page.querySelectorAll("svg")].filter(svg => box(svg).height > 40);
  document.title = `drawn ${drawn.length}, cut off ${outside.length}, too wide ${wide.length}`;
};
</script>"""


@pytest.mark.slow
def test_a_browser_draws_everything_within_the_width_of_a_page_and_prints_it(hostile, tmp_path):
    if not (browser := shutil.which("chromium")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium on the PATH")
    command = [browser, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"]
    command += ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    command += ["--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)

    def browse(option, page):
        arguments = [*command, option, (tmp_path / page).as_uri()]
        return subprocess.run(arguments, capture_output=True, timeout=180, check=True).stdout

    (tmp_path / "probe.html").write_text(PROBE)
    cohorts = [cohort(name, seed=seed) for seed, name in enumerate(HOSTILE[-3:])]
    comparison = compared(cohorts, {HOSTILE[0]: ["signal"], HOSTILE[-1]: ["noise0"]})
    for rendered in (hostile[1], render(comparison)):
        (tmp_path / "report.html").write_text(rendered.files["report.html"], "utf-8")
        title = re.search("<title>(.*)</title>", browse("--dump-dom", "probe.html").decode())[1]
        assert title == f"drawn {len(rendered.files) - 1}, cut off 0, too wide 0"
    browse(f"--print-to-pdf={tmp_path / 'report.pdf'}", "report.html")
    assert 3 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) <= 30


def test_a_box_has_the_quartiles_and_whiskers_that_leave_out_an_outlier():
    axes = new_figure().subplots()
    draw_boxes(axes, [np.array([1, 2, 3, 4, 5, 6, 7, 8, 100.0])], [0], ["red"])
    heights = [{y for p in part.get_paths() for y in p.vertices[:, 1]} for part in axes.collections]
    assert heights == [{1, 3, 7, 8}, {3, 7}, {5}]


def test_a_study_with_boxes_starts_no_window_toolkit(table_study):
    study = "study='differences', table='table.csv', label='af'"
    code = f"import sys, pwml; pwml.run(dict({study})); print('matplotlib.pyplot' in sys.modules)"
    assert apart(sys.executable, "-c", code).stdout.split()[-1] == "False"


@pytest.mark.parametrize(
    ("amount", "column", "text"),
    [
        ("365", "follow_up_days", "365 days"),
        ("1", "Follow-up (Years)", "1 year"),
        ("12", "futime", "12 in the unit of “futime”"),
        ("90", "time_to_af_within_5_years", "90 in the unit of “time_to_af_within_5_years”"),
    ],
)
def test_a_time_has_the_unit_that_its_column_names(amount, column, text):
    assert wording.timed(amount, column) == text
