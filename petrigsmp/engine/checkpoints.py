"""Pickling what holds a machine in the middle of a run.

A pickle has the net, the options, and all in the state that a run writes. Loading lowers the net again. The
kernel checks no index, so a state is taken only by the code that wrote it, and into the same tables.
"""

from __future__ import annotations

import ctypes
import hashlib
import inspect
import io
import pickle
import zlib
from collections.abc import Container
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import petrigsmp
from petrigsmp.common.errors import FormatError, SimulationError, brief
from petrigsmp.common.source_stamps import AT_IMPORT, PACKAGE, stamp
from petrigsmp.engine.exclusive_use import Use
from petrigsmp.engine.machine import Machine
from petrigsmp.engine.options import Options
from petrigsmp.jit import Struct
from petrigsmp.net.net import Net, folded

# The fields and tables of a state that have to do with addresses. They stay as a new machine has them.
_OF_THIS_PROCESS = (
    "host", "specials", "machine_code", "has_machine_code", "rate_code", "rate_code_width", "flows",
    "flow_entry", "runs", "flow_code", "work_to_compile",
)  # fmt: skip
# The attributes of a machine that its constructor makes from the net.
_REBUILT = ("plan", "state", "host", "entry", "state_type", "decisions", "asking")
_LAYERS_OF_A_RUN = ("net", "jit", "engine")


class CannotPickle(SimulationError, pickle.PicklingError):
    """A run calls a function that pickle cannot save."""


class Checkpointed:
    """The base of what has a `_machine` and a `_use`, and can be pickled between two calls."""

    _machine: Machine
    _use: Use

    def _reading(self) -> AbstractContextManager[None]:
        return self._use.reading(own_thread_may=getattr(self._machine, "asking", False))

    def __reduce__(self) -> tuple[Any, ...]:
        with self._reading():
            if not _called_by_another_pickler():
                _check_functions(self._machine)
            attributes = vars(self) | {"_machine": SavedMachine.of(self._machine), "_use": self._use.what}
        # Pickle makes this call before it reads the attributes, whose classes another version may lack.
        return blank, (petrigsmp.__version__, _sources(), type(self)), attributes

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(
            attributes, _machine=attributes["_machine"].restored(), _use=Use(attributes["_use"])
        )


def blank(version: str, sources: str | None, kind: type) -> Any:
    """Return the object that a pickle fills, unless other code wrote that. Pickles name this function."""
    if version != petrigsmp.__version__:
        raise _refusal(f"was made by petrigsmp {brief(version)}, and this is {petrigsmp.__version__}")
    if sources and _sources() and sources != _sources():
        raise _refusal(f"was made by another build of petrigsmp {version}")
    return object.__new__(kind)


class SavedMachine(NamedTuple):
    """What it takes to make a machine again."""

    kind: type[Machine]
    net: Net
    options: Options
    attributes: dict[str, Any]
    states: list[SavedState]

    @classmethod
    def of(cls, machine: Machine) -> SavedMachine:
        attributes = {name: value for name, value in vars(machine).items() if name not in _REBUILT}
        attributes["policy"] = dict(machine.policy)
        if machine._fault is not None:
            attributes["_fault"] = PastFault(repr(machine._fault))
        net, options = (
            folded(machine.plan.lowered.net),
            replace(machine.options, questions=machine.plan.questions),
        )
        return cls(type(machine), net, options, attributes, list(map(SavedState.of, _states(machine))))

    def restored(self) -> Machine:
        policy = [self.attributes["_ask"]] if "_ask" in self.attributes else []
        machine = self.kind(self.net, self.options, *policy)
        for saved, state in zip(self.states, _states(machine), strict=True):
            saved.put_into(state)
        vars(machine).update(self.attributes)
        return machine


def _states(machine: Machine) -> list[Struct]:
    """Return the kernel's state, and what the flows keep beside it."""
    beside = () if machine.host.flows is None else vars(machine.host.flows).values()
    return list(dict.fromkeys([machine.state, *(x for x in beside if isinstance(x, Struct))]))


class PastFault(Exception):
    """Stands for the exception that ended a run, which may not pickle."""

    def __repr__(self) -> str:
        return str(self)


class SavedState(NamedTuple):
    """A state's record, and the tables that can be written. zlib's checksum shows damage to them."""

    layout: str
    record: bytes
    tables: dict[str, bytes]

    @classmethod
    def of(cls, s: Struct) -> SavedState:
        record = np.zeros(1, s.dtype)
        _copy_fields(s, _record(s), record)
        tables = {name: _packed(table) for name, table in _tables(s).items() if table.flags.writeable}
        return cls(_layout(s, tables), _packed(record), tables)

    def put_into(self, s: Struct) -> None:
        if self.layout != _layout(s, self.tables):
            raise _refusal("has a state that is laid out differently, so other code made it")
        _copy_fields(s, _unpacked(self.record, s.dtype), _record(s))
        for name, content in self.tables.items():
            table = _unpacked(content, s.fields[name].item)
            s.allocate(**{name: len(table)})
            s.arrays[name].view("u1")[:] = table.view("u1")


def _record(s: Struct) -> np.ndarray:
    storage: Any = (ctypes.c_char * s.dtype.itemsize).from_address(s.address)
    return np.frombuffer(storage, s.dtype)


def _copy_fields(s: Struct, source: np.ndarray, target: np.ndarray) -> None:
    for name, field in s.fields.items():
        if field.item is None and name not in _OF_THIS_PROCESS:
            target[name] = source[name]


def _tables(s: Struct) -> dict[str, np.ndarray]:
    return {name: table for name, table in sorted(s.arrays.items()) if name not in _OF_THIS_PROCESS}


def _packed(table: np.ndarray) -> bytes:
    return zlib.compress(table.view("u1").data, 1)


def _unpacked(content: bytes, dtype: np.dtype[Any]) -> np.ndarray:
    try:
        return np.frombuffer(zlib.decompress(content), dtype)
    except (zlib.error, ValueError):
        raise FormatError("this checkpoint is damaged: its state does not match its checksum") from None


def _layout(s: Struct, saved: Container[str]) -> str:
    """Return a digest of where each field lies, and of the indices in the tables that are not saved."""
    fields = [(name, field.item and field.item.descr) for name, field in s.fields.items()]
    digest = hashlib.sha256(repr((s.dtype.descr, fields)).encode())
    for name, table in _tables(s).items():
        if name not in saved:
            digest.update(f"{name} {len(table)}".encode())
            _add_indices(digest, table)
    return digest.hexdigest()


def _add_indices(digest: Any, table: np.ndarray) -> None:
    """Leave out the padding of rows, and floats, whose last bit may depend on the platform."""
    for name in table.dtype.names or ():
        _add_indices(digest, table[name])
    if table.dtype.kind in "biu":
        digest.update(table.tobytes())


@cache
def _sources() -> str | None:
    """Return a digest of the code that runs a net, or None if its files have changed since the import."""
    digest, folders = hashlib.sha256(), [Path(PACKAGE, layer) for layer in _LAYERS_OF_A_RUN]
    files = [file for file in map(Path, AT_IMPORT) if any(map(file.is_relative_to, folders))]
    for file in sorted(files, key=Path.as_posix):
        if stamp(file) != AT_IMPORT[str(file)]:
            return None
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def _refusal(reason: str) -> FormatError:
    return FormatError(
        f"this checkpoint {reason}. A run goes on only with the code that began it: load it with that, "
        "or start again from the net and the seed"
    )


def _check_functions(machine: Machine) -> None:
    """Name a function that does not pickle, since pickle's own error would not say whose it is."""
    in_flows = [] if machine.host.flows is None else [call[0] for call in machine.host.flows.lowered.calls]
    functions = [("the function of an fn.call", called) for called in machine.plan.code.functions + in_flows]
    functions += [("the distribution", delay) for delay in machine.plan.lowered.laws.scipy]
    functions += [("the policy", machine._ask)] if hasattr(machine, "_ask") else []
    for role, function in functions:
        try:
            _Trial(io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(function)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            name = brief(getattr(function, "__qualname__", function))
            raise CannotPickle(
                f"{role}, {name}, cannot be pickled ({error}): define it at the top of a module, "
                "or save the run with cloudpickle"
            ) from error


class _Trial(pickle.Pickler):
    """A pickler that counts as another one, so a policy that holds its simulation is tried only once."""

    def dump(self, value: Any) -> None:
        super().dump(value)


def _called_by_another_pickler() -> bool:
    """Tell whether `__reduce__` works for the likes of cloudpickle, which can save a lambda."""
    frame: Any = inspect.currentframe()
    caller = frame.f_back.f_back
    return caller is not None and isinstance(caller.f_locals.get("self"), pickle.Pickler | pickle._Pickler)
