"""Study files: what they mean, and how mistakes in them are refused."""

import copy
import json
import math
import tomllib
from pathlib import Path

import pytest
from scipy import stats

import mppwrap as mw

FULL = (Path(__file__).parent / "fixtures" / "format-1.toml").read_text("utf-8")
SMALL = """title = "Strut, béton"
[variables]
R = { distribution = "normal", mean = 32, std = 2.4 }
Load = { distribution = "normal", mean = 20, std = 1.8 }

[model]
formula = "R - Load"

[failure]
below = 0
"""
EVERY_OTHER_KEY = """
[variables]
a = { distribution = "gumbel", location = 0, scale = 1, truncate = [-5, inf], unit = "m" }
b = { distribution = "Logistic", parameters = [0, 1] }
c = { distribution = "weibull", mean = 2, cov = 0.2 }
d = 2
[[correlation]]
between = ["a", "b"]
copula = "clayton"
parameters = [2]
[modes]
one = "3 - a"
two = { python = "model.py:g", vectorized = true, depends = ["data.csv"] }
[modes.three]
command = ["solver", "{{c}}"]
templates = { "in.txt" = "data.csv" }
files = ["model.py"]
output = { file = "out.txt", pattern = "(.*)", match = "last" }
timeout = 5
retries = 1
workdir = "work"
[model]
system = "series(one, parallel(two, three))"
on_error = "bounds"
[failure]
above = 0
[analysis]
max_calls = 100
target_cov = 0.1
sampler = "openturns"
solver = "cobyla"
search = "single"
start = { a = 1 }
check = false
batch = 2
workers = 1
cache = "cache"
[[reference]]
pf = 0.1
method = "mcs"
samples = 10
[sweep]
parameter = "d"
between = [1, 2]
steps = 3
method = "form"
"""


FITTED = SMALL.replace(
    '{ distribution = "normal", mean = 20, std = 1.8 }',
    '{ data = "data.csv", column = "c", distribution = "normal", decimal = ".", unit = "m" }',
)
STUDIES = pytest.mark.parametrize("text", [FULL, EVERY_OTHER_KEY, FITTED], ids=["questions", "system", "fitted"])


@pytest.fixture
def load(tmp_path):
    (tmp_path / "data.csv").write_text("c\n1.5\n2.5\n2.1\n1.9\n2.2\n2.0\n")
    (tmp_path / "model.py").write_text("def g(b, d):\n    return d - b\n")
    for name in ("solver", "solver.bat"):
        (tmp_path / name).touch(0o755)

    def read(text):
        (tmp_path / "study.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return mw.Study.load(tmp_path / "study.toml")

    return read


def test_every_question_of_a_study_file_has_its_closed_form(load):
    results = load(FULL).run()
    assert [r.beta for r in results[:2]] == pytest.approx([3, 2])
    assert [a.verdict for a in results.assessments] == ["pass", "fail", "pass", "fail"]
    assert results.inverse[0].value == pytest.approx(3, abs=1e-3)
    assert [d.value for d in results.design] == pytest.approx([30.5, 33.5], abs=1e-3)
    assert results.sweeps[0].betas == pytest.approx([19 / math.hypot(2.4, 0.9), 3], abs=1e-4)
    assert results.sensitivity[1].variables["R"].importance == pytest.approx(0.64)


@pytest.mark.parametrize(
    ("system", "pf"),
    [("series", 1 - 0.5**3), ("parallel", 0.5**3), ("parallel(x, series(y, `z z`))", 0.5 * 0.75)],
)
def test_modes_combine_as_the_system_says(load, system, pf):
    variables = "\n".join(f'{name} = {{ distribution = "normal", mean = 0, std = 1 }}' for name in "abc")
    modes = 'x = "a"\ny = "b"\n"z z" = { formula = "c" }'
    text = f'[variables]\n{variables}\n[modes]\n{modes}\n[model]\nsystem = "{system}"\n[failure]\nbelow = 0'
    results = load(text + "\n[analysis]\ndistribution = false").run(["mcs"], samples=20_000)
    assert results[0].pf == pytest.approx(pf, rel=0.06)
    assert results.modes[0].modes["z z"].result.pf == pytest.approx(0.5, rel=0.2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_study_saved_by_notepad_is_read(load, encoding):
    problem = load(SMALL.replace("\n", "\r\n").encode(encoding)).problem
    assert problem.title == "Strut, béton"
    assert mw.form(problem).pf == pytest.approx(stats.norm.sf(4))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("title", "titel", "line 1: .*'titel'.*'title'"),
        ("[variables]", "[variable]", "line 2: .*'variables'"),
        ("std = 1.8", "sdt = 1.8", "line 4: .*'sdt'.*'std'"),
        ('"normal", mean = 20', '"nromal", mean = 20', "line 4: .*'nromal'.*'normal'"),
        ("Load = { distribution", "Load = { distrbution", "line 4: .*'distribution'"),
        ("R - Load", "R - Laod", "line 7: .*'Laod'.*'Load'"),
        ("formula", "formual", "line 7: .*'formula'"),
        ("below", "bellow", "line 10: .*'below'"),
        ("below = 0", "below = '0'", "line 10: .*finite number"),
        ("below = 0", "below = 0\nseed = 1", "line 11: .*top level"),
        ("below = 0", "below = 0\nsamples = 1", r"line 11: .*under \[analysis\]"),
        ("below = 0", "below = 0\n[analysis]\nsamples = 9\nmethods = ['subsett']", "line 13: .*'subset'"),
        ("below = 0", "below = 0\n[analysis]\nsamples = 9\nsolver = 'cobila'", "line 13: .*'cobyla'"),
        ("below = 0", "below = 0\n[analysis]\nstart = { Laod = 1 }", "line 12: .*'Load'"),
        ("below = 0", "below = 0\n[design]\nbeta = 3\nparameter = 'Laod.mean'", "line 13: .*'Load.mean'"),
        ("below = 0", "below = 0\n[target]\nbetta = 3", "line 12: .*'beta'"),
        ("below = 0", "below = 0\n[sensitivity]\ncharacteristic = { Laod = 0.9 }", "line 12: .*'Load'"),
        ("below = 0", "below = 0\n[[correlation]]\npearson = 0.1\nbetween = ['R', 'Laod']", "line 13: .*'Load'"),
        ("below = 0", "below = 0\n[[reference]]\npf = 0.1\n[[reference]]\npf = [0.1, 0.2]", "line 14: .*1 threshold"),
        ("below = 0", "below = 0\n[constants]\nk = 1\nR = 3", "line 13: .*both a variable and a constant"),
        ("below = 0", "below = 0\n[constants]\nk = nan", "line 12: .*finite"),
        ("[model]", "[model]\non_error = 'stopp'", "line 7: .*'stop'"),
        ("[model]", "[model]\nvectorized = true", "line 7: .*does not go with formula"),
        ('formula = "R - Load"', 'python = "model.py:g"\ndepends = ["dat.csv"]', "dat.csv, which does not exist"),
        ("std = 1.8", "std = 1,8", "decimal point"),
        ('"R - Load"', "“R - Load”", "straight quotes"),
        ("title", "format = 2\ntitle", "upgrade mppwrap"),
    ],
)
def test_a_mistake_is_refused_with_its_line_and_the_nearest_name(load, old, new, message):
    with pytest.raises(mw.InputError, match=message):
        load(SMALL.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("R - Load", "R+" * 200_000 + "R"),
        ("R - Load", "(" * 5000 + "R" + ")" * 5000),
        ("[model]", "".join(f"x{i} = 1\n" for i in range(5000)) + "[model]"),
        ("below = 0", f"below = {list(range(1001))}"),
        ("below = 0", "below = " + "[" * 5000 + "]" * 5000),
        ("below = 0", "below = 0\n[analysis]\nsamples = 1e15"),
        ("below = 0", "below = 0\n[sweep]\nparameter = 'R.mean'\nbetween = [1, 2]\nsteps = 1e9"),
        ("below = 0", "below = 0\n" + "#" * 5_000_000),
    ],
    ids=["length", "nesting", "variables", "thresholds", "brackets", "samples", "steps", "size"],
)
def test_what_is_past_a_limit_is_refused(load, old, new):
    with pytest.raises(mw.InputError, match="limit|too deeply|1,000"):
        load(SMALL.replace(old, new))


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return value.decode() if isinstance(value, bytes) else repr(value) if type(value) is float else json.dumps(value)


def places(value, path=()):
    yield path, value
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, item in items:
        yield from places(item, (*path, key))


def with_value(data, path, value):
    inner = data = copy.deepcopy(data)
    for key in path[:-1]:
        inner = inner[key]
    inner[path[-1]] = value
    return "\n".join(f"{key} = {toml(item)}" for key, item in data.items())


@STUDIES
def test_no_table_ignores_an_unknown_key(load, text):
    data = tomllib.loads(text)
    load(text)
    for path, value in places(data):
        if isinstance(value, dict):
            with pytest.raises(mw.InputError, match="zzz"):
                load(with_value(data, (*path, "zzz"), [True]))


WRONG = ["", "\0", "x" * 300, True, -1, 1e308, math.nan, 10**400, b"1979-05-27", [], [1, [2]], [{}], {"x": [1]}]


@STUDIES
def test_no_value_of_a_wrong_type_gives_a_traceback(load, text):
    data = tomllib.loads(text)
    crashes = []
    for path, _ in list(places(data))[1:]:
        for value in WRONG:
            try:
                load(with_value(data, path, value))
            except mw.InputError:
                pass
            except Exception as error:
                crashes.append(f"{path} = {value!r:.20}: {error!r:.90}")
    assert not crashes, "\n".join(crashes)
