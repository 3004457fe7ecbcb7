"""Finding the fields of the case in a file. Its content, not its ending, tells the format."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from acopf.io.files import decode, parse_json, read_bytes
from acopf.io.matlab.mat_file import is_mat_file
from acopf.io.matlab_case import MatlabReader
from acopf.io.pandapower_json import is_pandapower_json, net_from_json
from acopf.io.powermodels import is_powermodels
from acopf.io.psse.case import fields_from_raw
from acopf.io.psse.sections import looks_like_raw
from acopf.io.pypsa_network import NETCDF_MARKS, network_from_netcdf
from popsparse import InputError

ENDINGS = (".m", ".mat", ".raw", ".json", ".nc")


def read_file(path: Path, warnings: list[str]) -> Mapping[str, Any]:
    """The fields of a MATPOWER case, or the network of PowerModels, pandapower or PyPSA."""
    data, ending = read_bytes(path), path.suffix.lower()
    if is_mat_file(data):
        return MatlabReader(warnings).fields(path, data)
    if data.startswith(NETCDF_MARKS) and ending == ".nc":
        network: Mapping[str, Any] = network_from_netcdf(path)
        return network
    try:
        text = decode(data)
    except InputError as error:
        if ending == ".sav":
            raise InputError("PSS/E's binary format is not read; export a RAW file.") from None
        raise _in_no_format(ending, error) from None
    if _is_json(text):
        return _from_json(parse_json(text))
    if looks_like_raw(text) and ending not in (".m", ".mat"):
        return fields_from_raw(text, warnings)
    try:
        return MatlabReader(warnings).fields(path, data)
    except InputError as error:
        raise _in_no_format(ending, error) from None


def holds_a_case(path: Path) -> bool:
    """By its ending, and for JSON, which is also the format of much else, by a glance at it."""
    if path.suffix.lower() != ".json":
        return path.suffix.lower() in ENDINGS
    with suppress(InputError):
        text = decode(read_bytes(path)) if path.is_file() else ""
        marks = ("pandas.core.frame", "pandapowerNet", "vn_kv", "gen_bus")
        return any(f'"{mark}"' in text for mark in marks)
    return False


def pandapower_file(path: Path) -> Any | None:
    """The network, with its results, if pandapower saved this file."""
    with suppress(InputError):
        if _is_json(text := decode(read_bytes(path))):
            data = parse_json(text)
            return net_from_json(data) if is_pandapower_json(data) else None
    return None


def loaded_files(path: Path, data: bytes) -> list[Path]:
    """The other cases that a MATLAB file loads, as far as it can be run."""
    reader = MatlabReader([])
    with suppress(InputError):
        reader.fields(path, data)
    return reader.loaded


def _is_json(text: str) -> bool:
    return text.lstrip().startswith("{")


def _from_json(data: Mapping[str, Any]) -> Mapping[str, Any]:
    if is_pandapower_json(data):
        net: Mapping[str, Any] = net_from_json(data)
        return net
    if "termination_status" in data:
        raise InputError("it is a result of PowerModels; save the network data instead.")
    if isinstance(data.get("network"), dict) and "caseid" in data["network"]:
        raise InputError("PSS/E's RAWX format is not read; export a RAW file.")
    if not is_powermodels(data) and "bus" not in data:
        raise InputError("it is JSON, but neither a PowerModels nor a pandapower network.")
    return data


def _in_no_format(ending: str, as_matlab: InputError) -> InputError:
    if ending in ("", ".m"):
        return as_matlab
    causes = {
        ".mat": "it is not a .mat file of version 6 or 7; save it again with the option -v7.",
        ".raw": "it is not a PSS/E RAW file, whose first line is as in 0, 100.0, 33.",
        ".json": "it is not a JSON object, which starts with {.",
    }
    other = f"it is not a MATPOWER .m or .mat file, a PSS/E RAW file or JSON: {as_matlab}"
    return InputError(causes.get(ending, other))
