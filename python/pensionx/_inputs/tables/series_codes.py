"""The codes under which central banks and Eurostat publish the points of a yield curve."""

import re
from functools import lru_cache
from typing import NamedTuple

from pensionx._inputs.tables.cells import Cell


class Series(NamedTuple):
    """A curve, described as a file's title would describe it, and one of its terms in months."""

    curve: str
    months: int


_SPOT = "spot rates in percent, continuously compounded"
_FORWARD = "instantaneous forward rates in percent, continuously compounded"
_PAR = "par yields in percent"
_TREASURY = f"{_PAR}, semiannual"
_ECB_TERM = r"_(?=\d)((?P<years>\d+)Y)?((?P<months>\d+)M)?"
_BUNDESBANK_TERM = r"R((?P<years>\d\d)XX|(?P<tenths>\d{3})X)"
#: Each pattern fits a whole code, or some of its dotted parts.
_CODES = {
    # The Federal Reserve's fitted curves (SVENY10), its release H.15, and FRED (DGS3MO, DGS10).
    r"(SVEN|TIPS)Y(?P<years>\d\d)": _SPOT,
    r"(SVEN|TIPS)F(?P<years>\d\d)": _FORWARD,
    r"(SVEN|TIPS)PY(?P<years>\d\d)": _TREASURY,
    r"RIFLGFC(Y(?P<years>\d\d)|M(?P<months>\d\d))_N": _TREASURY,
    r"D?GS((?P<years>\d\d?)|(?P<months>\d)MO?)": _TREASURY,
    # The European Central Bank: SR_10Y6M.
    f"SR{_ECB_TERM}": _SPOT,
    f"IF{_ECB_TERM}": _FORWARD,
    f"PY{_ECB_TERM}": _PAR,
    # The Bundesbank: ZST.ZI.EUR.S1311.B.A604.R10XX.
    rf"ZST\.(\w+\.)*{_BUNDESBANK_TERM}": "spot rates in percent, annually compounded",
    rf"ZAR\.(\w+\.)*{_BUNDESBANK_TERM}": f"{_PAR}, annually compounded",
    _BUNDESBANK_TERM: "rates in percent, annually compounded",
    # The Bank of Canada: ZC025YR is a quarter of a year.
    r"ZC(?P<hundredths>\d{3,4})YR": "spot rates, continuously compounded",
}
#: Eurostat gives the curve and the term (Y10_M6) in two columns.
EUROSTAT_CURVES = {"SPOT_RT": _SPOT, "INS_FWD": _FORWARD, "PAR": _PAR}
_EUROSTAT_TERM = re.compile(r"(?=.)(Y(?P<years>\d+))?_?(M(?P<months>\d+))?")
_MONTHS_IN = {"years": 12, "months": 1, "tenths": 1.2, "hundredths": 0.12}


@lru_cache(4096)
def decoded(code: Cell, eurostat_curve: Cell = "") -> Series | None:
    """The series that a code stands for. Columns of flags beside a series stand for none."""
    if not isinstance(code, str) or code.upper().endswith("FLAGS"):
        return None
    if eurostat_curve in EUROSTAT_CURVES and (found := _EUROSTAT_TERM.fullmatch(code)):
        return Series(EUROSTAT_CURVES[str(eurostat_curve)], _months(found))
    for pattern, curve in _CODES.items():
        if found := re.search(rf"(^|[./(]){pattern}($|[.)])", code[-200:], re.IGNORECASE):
            return Series(curve, _months(found))
    return None


def _months(code: re.Match[str]) -> int:
    return round(sum(_MONTHS_IN[unit] * int(n or 0) for unit, n in code.groupdict().items()))
