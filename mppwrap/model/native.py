"""The state of an OpenTURNS object, in a form that is the same in every process.

Its pickle holds temporary file names, serial numbers and call counts, and hides any Python code inside it.
"""

import base64
import tempfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import dill
import openturns as ot


def is_native(item: Any) -> bool:
    return isinstance(item, ot.PersistentObject | ot.InterfaceObject)


def native_state(item: Any) -> list[Any]:
    """The saved members as plain values, and the Python objects that the object wraps."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "state.xml"
        study = ot.Study()
        study.setStorageManager(ot.XMLStorageManager(str(path)))
        study.add("state", item)
        study.save()
        root = ElementTree.parse(path).getroot()
    wrapped = {member.get("id") for member in root.iterfind(".//object[@member='pyInstance_']")}
    numbers: dict[str | None, int] = {}
    state: list[Any] = []
    for saved in root:
        if saved.get("id") in wrapped:
            state.append(dill.loads(base64.b64decode(bytes(int(code.text or 0) for code in saved))))
            continue
        for element in saved.iter():
            members = {key: value for key, value in element.items() if key not in ("id", "callsNumber_")}
            state.append(
                repr((element.tag, numbers.setdefault(element.get("id"), len(numbers)), members, element.text))
            )
    return state
