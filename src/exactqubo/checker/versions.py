"""What each version of the format added. A proof may use nothing from a version after its own."""

from typing import Any

from exactqubo.checker.records import Record, require

VERSION = 3

# Types of records, rules and fields, by the version that brought them. All others are from version 1.
_ADDED = {
    2: {
        *("split", "exclude", "orbit", "slacks", "prices", "absorb", "penalties"),
        *("linear", "farkas", "propagation", "backtrack", "products"),
        *("termwise", "rounded", "priced", "sizes"),
    },
    3: {"divisibility", "wide_linear", "tolerances", "coarsened"},
}
# Where version 1 takes only JSON's integers, and later ones also hexadecimal strings.
_WIDE = "divisor", "flows", "vector", "weight"


def require_version(record: Record, version: int) -> None:
    if version == VERSION:
        return
    reason = record["reason"] if type(record.get("reason")) is dict else {}
    used = {*record, *reason, str(record.get("type")), str(reason.get("rule"))}
    for later in range(version + 1, VERSION + 1):
        for name in sorted(used & _ADDED[later]):
            require(False, f'"{name}" is from version {later}, and the proof has version {version}')
    if version == 1:
        require(None not in record.values(), "version 1 has no null")
        numbers = [part.get(name) for part in (record, reason) for name in _WIDE]
        require(not any(map(_has_text, numbers)), "version 1 has no hexadecimal strings")


def _has_text(value: Any) -> bool:
    return type(value) is str or (type(value) is list and str in map(type, value))
