"""How a setting is declared: as a dataclass field that carries its rule and its words."""

from __future__ import annotations

import dataclasses
import inspect
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bard_engine.errors import BardError, SettingError
from bard_engine.settings import validation as check

SAME: Any = object()


@dataclass(frozen=True)
class Setting:
    """One setting, as every front end sees it.

    Attributes:
        label: Its name in the app.
        group: Its heading under `--help`. For `Settings` this also says which stages a change reruns.
        paper: Its value in the paper preset.
        choices: The allowed values, each with its words in the app.
        metavar: The placeholder of the flag's value; several for a flag that takes as many.
        parse: Turns each of the flag's values from text.
        many: The flag takes any number of values.
    """

    name: str
    default: Any
    rule: check.Rule
    label: str
    help: str
    group: str = ""
    paper: Any = SAME
    choices: Mapping[str, str] | None = None
    metavar: str | tuple[str, ...] | None = None
    parse: type = str
    many: bool = False

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    def checked(self, value: Any) -> Any:
        try:
            return self.rule(self.name, value)
        except BardError as error:
            raise SettingError(str(error), self.name) from None


def declare(default: Any, label: str, help: str, rule: check.Rule | None = None, **details: Any) -> Any:
    """A field. A switch, or a setting with `choices`, needs no rule."""
    rule = rule or (check.one_of(*details["choices"]) if "choices" in details else check.switch)
    return dataclasses.field(default=default, metadata={"setting": Setting("", default, rule, label, help, **details)})


def declarations(holder: Any) -> dict[str, Setting]:
    """The settings of a dataclass, by name."""
    fields = [field for field in dataclasses.fields(holder) if "setting" in field.metadata]
    return {field.name: dataclasses.replace(field.metadata["setting"], name=field.name) for field in fields}


def validate(holder: Any, settings: Mapping[str, Setting]) -> None:
    """Put each value of a frozen dataclass into its canonical form."""
    for name, setting in settings.items():
        object.__setattr__(holder, name, setting.checked(getattr(holder, name)))


def document(holder: type) -> None:
    """Write the declarations into the class's docstring, where it says `{settings}`."""
    lines = []
    for setting in declarations(holder).values():
        choices = f" One of {', '.join(map(repr, setting.choices))}." if setting.choices else ""
        paper = "" if setting.paper is SAME else f"; {setting.paper!r} in the paper preset"
        text = f"{setting.name}: {setting.help}{choices} Default {setting.default!r}{paper}."
        lines.append(textwrap.fill(text, 112, initial_indent=" " * 4, subsequent_indent=" " * 8))
    holder.__doc__ = inspect.cleandoc(holder.__doc__ or "").replace("    {settings}", "\n".join(lines))
