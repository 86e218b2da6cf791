"""The C library of the installed package, called through the declarations of its own header."""

import ctypes
import re
from pathlib import Path

import numpy as np

from pensionx import _core

FOLDER = Path(_core.__file__).parent / "_native"
HEADER = re.sub(r"(?s)/\*.*?\*/", "", (FOLDER / "include/pensionx/pensionx.h").read_text())
LIBRARY = ctypes.CDLL(str(next((FOLDER / "lib").iterdir())))
CONSTANTS = {name: int(value) for name, value in re.findall(r"PENSIONX_(\w+) = (\d+)", HEADER)}
TYPES = {
    "void": None,
    "int": ctypes.c_int,
    "pensionx_status": ctypes.c_int,
    "double": ctypes.c_double,
    "size_t": ctypes.c_size_t,
    "int64_t": ctypes.c_int64,
    "uint64_t": ctypes.c_uint64,
    "const char*": ctypes.c_char_p,
}


class CError(Exception):
    """The name of a status, and its message."""


def call(name, *arguments):
    """Arrays go by address, and the message is added. A handle that the call sets is returned."""
    result, listed = re.search(rf"PENSIONX_API (.*) pensionx_{name}\(([^)]*)\)", HEADER).groups()
    kinds = [one.strip().rpartition(" ")[0] for one in listed.split(",") if one != "void"]
    function = getattr(LIBRARY, f"pensionx_{name}")
    function.restype = TYPES[result]
    function.argtypes = [TYPES.get(kind, ctypes.c_void_p) for kind in kinds]
    given = [one.ctypes.data if isinstance(one, np.ndarray) else one for one in arguments]
    if result != "pensionx_status":
        return function(*given)
    handle, message = ctypes.c_void_p(), ctypes.create_string_buffer(500)
    given += [ctypes.byref(handle)] * kinds[-3].endswith("**")
    if status := function(*given, message, len(message)):
        word = re.search(rf"PENSIONX_(\w+) = {status}\b", HEADER)[1]
        raise CError(f"{word}: {message.value.decode()}")
    return handle


def solve(problem):
    return call("solve", problem, 1, None, None)


def simulate(problem, policy, paths, seed=1):
    return call("simulate", problem, policy, paths, seed, 1, None, None)


def decisions(policy, funds, t=0.0):
    """The payments, the weights and the values."""
    funds = np.array(funds, float)
    paid, values = np.empty((2, funds.size))
    weights = np.empty((funds.size, call("policy_assets", policy)))
    call("policy_decide", policy, t, funds, funds.size, paid, weights, None)
    call("policy_values", policy, t, funds, funds.size, values)
    return paid, weights, values
