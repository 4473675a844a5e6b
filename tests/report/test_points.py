"""The tables of design points."""

import mppwrap as mw
from mppwrap.methods.result import DesignPoint
from mppwrap.report.sections import points
from mppwrap.study.record import Record, VariableRecord


def test_a_field_with_fewer_coordinates_than_values_keeps_every_value_and_its_unit():
    point = DesignPoint(2.0, {"c[0]": 1.0, "c[1]": 2.0, "c[2]": 3.0}, (2.0, 0.0))
    result = mw.Result("form", pf=0.02, design_points=(point,))
    record = Record(1, "", (result,), variables=(VariableRecord("c", "kPa", "normal", 0, 1, ()),))
    assert [(row[4].value, row[5].value) for row in points.coordinates(record).rows] == [(x, None) for x in (1, 2, 3)]
    assert {row[2].text for row in points.nearest(record, result).rows} == {"kPa"}
