"""The public surface of whichever Headrace is importable, as lines that a later release must still have."""

import argparse
import dataclasses
import inspect
import pkgutil
from importlib import import_module

import yaml
from prometheus_client import REGISTRY

import headrace
import headrace.client
from headrace.cli.main import build_parser
from tests.support.needs import ROOT

OTHER_NAMES = (
    "headrace.case.checks.check_case",
    "headrace.case.writer.write_case",
    "headrace.gas.checker.LocalGasChecker",
)


def surface():
    modules = [
        import_module(found.name)
        for found in pkgutil.walk_packages(headrace.__path__, "headrace.")
        if not found.name.endswith("__main__")
    ]
    values = yaml.safe_load((ROOT / "charts/headrace/values.yaml").read_text())
    return {*_names(), *_flags(build_parser(), "headrace"), *_rpcs(modules), *_metrics(), *_values(values)}


def _names():
    exported = [f"{top.__name__}.{name}" for top in (headrace, headrace.client) for name in top.__all__]
    for path in (*exported, *OTHER_NAMES):
        module, _, name = path.rpartition(".")
        thing = getattr(import_module(module), name)
        yield from _signature(path, thing)
        if inspect.isclass(thing):
            yield from _members(path, thing)


def _members(path, kind):
    if dataclasses.is_dataclass(kind):
        yield from (f"name {path}.{field.name}" for field in dataclasses.fields(kind))
    for base in kind.__mro__:
        if base.__module__.startswith("headrace"):
            for name in vars(base):
                if not name.startswith("_") or name == "__call__":
                    yield from _signature(f"{path}.{name}", getattr(kind, name))


def _signature(path, thing):
    yield f"name {path}"
    if not inspect.isfunction(thing.__init__ if inspect.isclass(thing) else thing):
        return
    parameters = inspect.signature(thing).parameters.values()
    required = [each.name for each in parameters if each.default is each.empty]
    yield f"call {path} needs ({', '.join(required)})"
    for position, each in enumerate(parameters):
        yield f"call {path} takes {each.name}"
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"call {path} takes {each.name} at position {position}"
        if isinstance(each.default, int | float | str):
            yield f"call {path} takes {each.name} with the default {each.default!r}"


def _flags(parser, command):
    yield f"command {command}"
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                yield from _flags(inner, f"{command} {name}")
            continue
        for flag in action.option_strings or [action.dest.upper()]:
            yield f"command {command} {flag}"
            yield from (f"command {command} {flag} {choice}" for choice in action.choices or ())


def _rpcs(modules):
    for module in modules:
        if module.__name__.endswith("_pb2") and ".internal_" not in module.__name__:
            for service in module.DESCRIPTOR.services_by_name.values():
                for method in service.methods:
                    yield f"rpc {method.full_name}({method.input_type.name}) {method.output_type.name}"


def _metrics():
    for metric in REGISTRY._collector_to_names:
        if getattr(metric, "_name", "").startswith("headrace_"):
            yield f"metric {metric._name}{{{','.join(metric._labelnames)}}} {metric._type}"
            for labels in getattr(metric, "_metrics", ()):  # those that exist before any call
                yield f"metric {metric._name} has the series {','.join(labels)}"


def _values(values, prefix=""):
    for key, value in values.items():
        yield f"chart value {prefix}{key}"
        if isinstance(value, dict):
            yield from _values(value, f"{prefix}{key}.")
