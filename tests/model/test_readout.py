"""Writing numbers into templates, and reading them from a program's output."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mppwrap.errors import InputError, ModelError
from mppwrap.model.readout import Readout, Unreadable, named_pattern
from mppwrap.model.template import Template

CUT = ["1.#QNAN0", "-1.#IND00", "2.5-3", "2.1+11", "\n3 warnings", "2meg", "4.7k", "4k7", "3µ", "1MEGohm", "2.5E",
       "2.5e+", "2.5E***", "1.2.3", "1/2", "12:30", "0x1A", "2.5x10^3", "2.5 * 10^3", "10^3", "2.5+3.1j", "1'234.5",
       "1.234,5", "5-100", "2024-01-05", "2.5-", "2.5 E-03", "4R7", "12·5", "1.5*1e3", "1.2(3)e-4",
       "2 meg"]  # fmt: skip
PATTERNS = ["u", r"u =\s*([-+\d.]+)"]


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(1e-9, 1e9), st.sampled_from([1, -1]), st.integers(8, 24))
def test_a_packed_value_fills_its_field_with_the_most_digits(size, sign, width):
    text = Template(f"{{{{x:fit{width}}}}}", "").fill({"x": sign * size})
    assert len(text) == width and "." in text
    assert float(text) == pytest.approx(sign * size, rel=max(5 * 10.0 ** (5 - width), 1e-16), abs=0)


@pytest.mark.parametrize(
    ("spec", "value", "text"),
    [("fit8", 0.12345678, ".1234568"), ("fit8", 2.1234e11, "2.123e11"), ("nastran8", -1.23456e-7, "-1.235-7"),
     ("fit8", 0.0, "      0."), ("8.3f", 210000.0, " 210000."), ("8.3f", 2.5, "   2.500")],
)  # fmt: skip
def test_a_value_fits_its_field(spec, value, text):
    assert Template(f"{{{{x:{spec}}}}}", "").fill({"x": value}) == text


@pytest.mark.parametrize("spec", ["8.3f", "5.0f", "fit4", ">7.6e"])
def test_a_value_that_is_too_wide_stops_the_run(spec):
    with pytest.raises(ModelError, match=r"deck, line 2: E = .* is too wide"):
        Template(f"\n{{{{E:{spec}}}}}", "deck").fill({"E": 213456.789})


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(allow_nan=False))
def test_a_value_survives_a_template_and_a_readout_exactly(x):
    assert Readout(pattern="R =").read(Template("R = {{ R }}\n", "").fill({"R": x})) == x


@pytest.mark.parametrize(
    "data", ["* é {a}\r\nE={{E:.2e}}\r\n".encode(code) for code in ("cp1252", "utf-8-sig", "utf-16")]
)
def test_a_template_keeps_its_encoding_and_line_ends(tmp_path, data):
    (tmp_path / "in").write_bytes(data)
    Template.load(tmp_path / "in").write(tmp_path / "out", {"E": 2.1e11})
    code = "utf-16" if data.startswith(b"\xff") else "latin-1"
    assert (tmp_path / "out").read_bytes().decode(code) == data.decode(code).replace("{{E:.2e}}", "2.10e+11")


@pytest.mark.parametrize(
    ("text", "message"),
    [("\n{{EE}}", "line 2: unknown name 'EE'. Did you mean 'E'"), ("{{E:d}}", "not a number format")],
)
def test_a_faulty_field_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        Template(text, "deck").used_names(["E"])


@pytest.mark.parametrize(
    ("options", "text", "expected"),
    [
        ({}, " 1.5D+03\n", 1500),
        ({}, "-.25-103", -0.25e-103),
        ({}, "0.1q2", 10),
        ({"pattern": "disp"}, "step 1\ndisp = -2.5E-03 m", -2.5e-3),
        ({"pattern": "disp"}, "disp: 2.5mm", 2.5),
        ({"pattern": "disp"}, "disp 1.0E+01-2.0E+00", 10),
        ({"pattern": r"disp\D*([\d.]+)"}, "disp = -2.5D-03", -2.5e-3),
        ({"pattern": r"disp\D*([\d.]+)"}, "disp(-0.5)", -0.5),
        ({"pattern": "^u", "match": "last"}, "u 1\nu 2\nnu 3", 2),
        ({"pattern": "^u", "match": "first"}, "u 1\nu 2", 1),
        ({"json": "tip.1.z"}, '[info] started\n{"tip": [0,\n{"z": 4}]}\ndone', 4),
        *(
            ({"pattern": "u"}, f"u = 3{unit}\n", 3)
            for unit in ("m", "kN", "N", "MPa", "%", " k", "eV", "kg", ".", "t/m")
        ),
        ({"pattern": "u"}, "u = 0.25E 03", 250),
        ({"pattern": "u"}, "u =\r\n\r\n  2.5\r\n", 2.5),
        ({"pattern": "u"}, "u\n 2.5 mm", 2.5),
        ({"pattern": "u"}, "u 2.5-3.1", 2.5),
        ({"pattern": "u"}, "u=2.5,3.1", 2.5),
        ({"pattern": "stress"}, "stress1 = 250\nstress 2: 9\nstress = 7", 7),
        ({"pattern": r"T = (\S+)K"}, "T = 300K", 300),
        ({"pattern": r"u\D*([\d.]+)"}, "u = \u22122.5", -2.5),
        ({"json": "0"}, "[7, 8]", 7),
        ({"json": "u", "match": "last"}, '{"u": 1}\n{"u": 2}\n{"done": true}', 2),
    ],
)
def test_the_output_is_found_as_programs_print_it(options, text, expected):
    assert Readout(**options).read(text) == expected


@pytest.mark.parametrize(
    ("options", "text", "message"),
    [
        ({}, "", "not a single number"),
        ({}, "1 2", "not a single number"),
        ({}, "NaN", "'NaN' is not a number"),
        ({"pattern": "u ="}, "u = *******", "is not a number"),
        ({"pattern": "u ="}, "u = 1,5", "'1,5' is not a number"),
        ({"pattern": r"u = (\d+)"}, "u = 1.5", "is not a number"),
        ({"pattern": r"u = (\d\.\d)"}, "u = 1.55E+03", "is not a number"),
        ({"pattern": r"u.*(\d+\.\d+)"}, "u = 12.5", "is not a number"),
        ({"pattern": r"u.*(\d\d)"}, "u = 1.5E+03", "is not a number"),
        ({"pattern": r"u\D*([\d.]+)"}, "u = -.5", "is not a number"),
        ({"pattern": "u ="}, "v = 1", "matches nothing"),
        ({"pattern": "u ="}, "u = 1\nu = 2", '2 different values; set match = "first" or "last"'),
        ({"json": "u"}, '{"u": 1}\n{"u": 2}', "2 different values"),
        ({"pattern": "stress"}, "stress1 = 250", "only part of a name"),
        ({"pattern": r"stress\s*=?\s*(\S+)"}, "stress1 = 250", "only part of a name"),
        ({"pattern": r"stress\D*([\d.]+)"}, "stress1 = 250", "only part of a name"),
        ({"pattern": "stress"}, "stress 1 -> 250", "only part of a name"),
        ({"pattern": named_pattern("tip.z")}, "tip.y = 250", "no number follows the word 'tip.z'"),
        ({"pattern": "u ="}, "u = 10u", "may be a scale factor"),
        *(({"pattern": pattern}, f"u = {token}", "is not a number") for token in CUT for pattern in PATTERNS),
        ({"json": "u"}, '{"v": 1}', "not JSON with the key 'u'"),
        ({"json": "u"}, '{"steps": [\n  {"u": 1},\n', "not JSON with the key 'u'"),
        ({"json": "u"}, '{"u": null}', "is not a number"),
    ],
)
def test_a_doubtful_output_is_never_read_as_a_number(options, text, message):
    with pytest.raises(Unreadable, match=message):
        Readout(**options).read(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pattern": "("}, "not a valid regular"),
        ({"pattern": "(a)(b)"}, "one group"),
        ({"pattern": "a", "json": "a"}, "not both"),
    ],
)
def test_a_faulty_readout_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        Readout(**options)
