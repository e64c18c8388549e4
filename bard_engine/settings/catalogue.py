"""All settings by name, and messages put into the words of each front end.

A message cites a setting as `FLAG.name`, or is a `SettingError`. The app shows the setting's label in its place.
"""

from __future__ import annotations

import re
from types import SimpleNamespace

from bard_engine.errors import SettingError
from bard_engine.settings.analysis import SETTINGS
from bard_engine.settings.reading import READING
from bard_engine.settings.running import COMPUTING, PASS, SIDE_INPUTS

DECLARED = SETTINGS | READING | SIDE_INPUTS | PASS | COMPUTING
FLAG = SimpleNamespace(**{name: setting.flag for name, setting in DECLARED.items()})

_LABELS = {setting.flag: f"\u201c{setting.label}\u201d" for setting in DECLARED.values()}
_FLAGS = re.compile(r"(?<![^\s(])--[a-z][a-z-]*(?![^\s.,;:)])")


def in_flag_words(message: str | Exception) -> str:
    if isinstance(message, SettingError) and message.setting in DECLARED:
        return str(message).replace(message.setting, DECLARED[message.setting].flag, 1)
    return str(message)


def in_app_words(message: str | Exception) -> str:
    return _FLAGS.sub(lambda flag: _LABELS.get(flag[0], flag[0]), in_flag_words(message))
