"""A field that a subclass declared again would take the place of its base's, in silence."""

import importlib
import inspect
import pkgutil
from collections import Counter

import petrigsmp
from petrigsmp.jit import Struct


def descendants(cls):
    return [each for child in cls.__subclasses__() for each in (child, *descendants(child))]


def test_no_struct_has_two_fields_of_one_name():
    for module in pkgutil.walk_packages(petrigsmp.__path__, "petrigsmp."):
        if "kernel" in module.name:
            importlib.import_module(module.name)
    for struct in descendants(Struct):
        names = Counter(name for cls in struct.__mro__ for name in inspect.get_annotations(cls))
        assert [name for name, count in names.items() if count > 1] == [], struct
