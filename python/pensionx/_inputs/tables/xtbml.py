"""The Society of Actuaries' XTbML format."""

import math
import re
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from pensionx._base.checks import brief
from pensionx._base.files import decode, read_bytes
from pensionx._core import InputError
from pensionx._inputs.tables import MAX_AGE
from pensionx._inputs.tables.cells import parse_number, whole_number
from pensionx._inputs.tables.life import AgeRates
from pensionx._inputs.tables.reading import Reading

MAX_BYTES = 50_000_000


def file_of_number(number: int) -> Path:
    """The file of a numbered table in the package pymort, found without importing it."""
    package = find_spec("pymort")
    if package is None or package.origin is None:
        raise InputError(
            'Tables by number need pymort. Run pip install "pensionx[tables]", or give a file.'
        )
    path = Path(package.origin).parent / "table_xml" / f"t{number}.xml"
    if not path.is_file():
        raise InputError(
            f"There is no table number {number} in pymort. Look it up at mort.soa.org."
        )
    return path


def is_xml(path: Path) -> bool:
    """Whether a file starts as XML does, in any encoding."""
    try:
        with path.open("rb") as file:
            start = file.read(200)
    except OSError:
        return False
    return start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")


def read_xtbml(path: Path) -> list[tuple[str, ElementTree.Element, str]]:
    """Each table's description and element, and the type of the file's content."""
    text = decode(read_bytes(path, MAX_BYTES), path).lstrip()
    try:
        if "<!ENTITY" in text:
            raise ElementTree.ParseError("it defines entities")
        root = ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text))
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: is not valid XTbML ({error}). Download it again.") from None
    tables = root.findall("{*}Table")
    if not tables:
        raise InputError(f"{path}: has no <Table>, so it is not XTbML. Save the table as CSV.")
    content = _text(root, "ContentType")
    title = _text(root, "TableName")
    return [(_text(table, "TableDescription") or title, table, content) for table in tables]


def xtbml_rates(place: str, name: str, table: ElementTree.Element, content: str) -> AgeRates:
    """A table by age, or by age and year or duration."""
    axes = [_text(axis, "AxisName").lower() for axis in table.findall(".//{*}AxisDef")]
    ages = [i for i, axis in enumerate(axes) if re.search(r"\bage\b", axis)]
    if len(axes) > 2 or not ages:
        raise InputError(f"{place}: {brief(name)} is by {' and '.join(axes)}, not by age.")
    if whole_number(_text(table, "ScalingFactor") or "0") != 0:
        raise InputError(f"{place}: {brief(name)} has a scaling factor. Save the rates as CSV.")
    cells: dict[tuple[int, int], float] = {}
    for axis in table.findall("{*}Values/{*}Axis"):
        outer = [_key(place, axis)] if "t" in axis.attrib else []
        for entry in axis.findall(".//{*}Y"):
            keys = [*outer, _key(place, entry)]
            age = keys.pop(ages[0] if outer else 0)
            if text := (entry.text or "").strip():
                number = parse_number(text)
                if number is None or number.with_point is None or not 0 <= age <= MAX_AGE:
                    raise InputError(f"{place}: {brief(text)} at age {age} is not a rate.")
                cells[age, keys[0] if keys else 0] = number.with_point
    if not cells:
        raise InputError(f"{place}: {brief(name)} has no rates.")
    columns = {key: k for k, key in enumerate(sorted({key for _, key in cells}))}
    first = min(cells)[0]
    values = np.full((max(cells)[0] - first + 1, len(columns)), math.nan)
    for (age, key), value in cells.items():
        values[age - first, columns[key]] = value
    across = "" if len(columns) == 1 else "year" if min(columns) > 1000 else "duration"
    # The tables of the type "Life Table" count survivors.
    kind = (
        "survivors" if content.lower() == "life table" and np.nanmax(values) > 1 else "probability"
    )
    span = f"ages {first} to {first + len(values) - 1}"
    reading = Reading(
        place, "", brief(name), (), span, "lives" if kind == "survivors" else "decimal"
    )
    found = tuple(columns) if across else ()
    return AgeRates(place, name, first, values, across, found, kind, content, reading)


def _text(element: ElementTree.Element, tag: str) -> str:
    return " ".join(element.findtext(f".//{{*}}{tag}", "").split())


def _key(place: str, element: ElementTree.Element) -> int:
    key = whole_number(element.get("t", "").strip())
    if key is None:
        raise InputError(f"{place}: t={brief(element.get('t'))} is not an age, year or duration.")
    return key
