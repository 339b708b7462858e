import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pwml.errors import InputError
from pwml.io.sheets.yaml_file import dump_yaml, load_yaml, parse_yaml

STUDY = "name: Étude\npositive: yes\nmodel:\n  trees: 100\nfeatures: [shape, 007]\n"


@pytest.mark.parametrize(
    "content",
    [
        *[STUDY.encode(code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")],
        STUDY.replace("\n", "\r\n"),
        STUDY.replace("  ", "\t").replace(": ", ":\t"),
        STUDY.replace(" ", "\xa0"),
        STUDY.replace("yes", "“yes”"),
        f"---\n# a comment\n{STUDY}---\n",
        f"```yaml\n{STUDY}```\n",
    ],
    ids=range(11),
)
def test_as_people_save_it(saved, content):
    assert load_yaml(saved(content)) == {
        "name": "Étude",
        "positive": "yes",
        "model": {"trees": 100},
        "features": ["shape", "007"],
    }


def test_labels_stay_text_and_numbers_are_numbers():
    text = "a: [no, on, NA, 2020-01-02, 1:30, 0x1F, 1e-3, -2, false, ~]\nno: 1\npositive: TRUE"
    assert parse_yaml(text, "text") == {
        "a": ["no", "on", "NA", "2020-01-02", "1:30", "0x1F", 0.001, -2, False, None],
        "no": 1,
        "positive": "TRUE",
    }


@pytest.mark.parametrize("quote", ["", "'", '"'])
def test_windows_paths_keep_their_backslashes(quote):
    assert parse_yaml(rf"a: {quote}data\new\t.csv{quote}", "text") == {"a": r"data\new\t.csv"}


def test_aliases_and_merges():
    data = parse_yaml("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}", "text")
    assert data["b"] == {"x": 1, "y": 3}


BOMB = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(20))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("seed: 1\nseed: 2", "line 2: the key 'seed' appears twice"),
        ("a: !!python/name:builtins.len", "tag .* is not allowed"),
        (BOMB, "values once aliases are expanded"),
        ("a: &a [*a]", "levels of nesting"),
        ("a: " + "[" * 5000, "levels of nesting"),
        ("a: " + "x" * 2**20, "pwml's limit"),
        ("a: [1, 2\nb: 3", "lines 1 to 2: not valid YAML"),
        ("a:\n  b: 1\n\tc: 2", "spaces, not tabs"),
        ("a: 1\n---\nb: 2", "several YAML documents"),
        ("label:diagnosis", "space after the colon"),
        ("# nothing", "is empty"),
    ],
    ids=range(11),
)
def test_faults_are_named(saved, text, cause):
    with pytest.raises(InputError, match=rf"study\.yaml: .*{cause}"):
        load_yaml(saved(text, "study.yaml"))


TEXT = st.text("ae019.-+:# ,[\\é'\"\t\xa0“”") | st.sampled_from(
    ["yes", "true", "1e3", "null", "<<"]
)
DATA = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats(allow_nan=False) | TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=3),
    max_leaves=8,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(DATA)
def test_dumped_data_reads_back(data):
    assert parse_yaml(dump_yaml({"a": data}), "text") == {"a": data}
