# SPDX-License-Identifier: MIT
"""Prints the public names of the Python package, with the place and default of each parameter."""
import enum
import inspect

import buddypool


def describe(name: str, thing: object) -> None:
    print(f"python {name}" + (f" = {thing.value}" if isinstance(thing, enum.Enum) else ""))
    if inspect.isfunction(thing):
        for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
            how = "by keyword" if parameter.kind >= parameter.KEYWORD_ONLY else f"at {place}"
            if parameter.name != "self":
                print(f"python {name}({parameter.replace(annotation=parameter.empty)}) {how}")


def describe_class(name: str, kind: type) -> None:
    for member, thing in vars(kind).items():
        if not member.startswith("_") or member == "__enter__":
            describe(f"{name}.{member}", thing)
    for place, field in enumerate(getattr(kind, "_fields", ())):
        print(f"python {name}.{field} at {place}")


for public in buddypool.__all__:
    value = getattr(buddypool, public)
    describe(public, value)
    if inspect.isclass(value):
        describe_class(public, value)
# The only class that programs construct themselves.
describe("Pool", buddypool.Pool.__init__)
