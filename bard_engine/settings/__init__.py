"""Every setting, declared once with its default, rule, label and help. Flags, widgets and messages derive from that."""

from bard_engine.settings.analysis import CLEANING_STEPS, Settings
from bard_engine.settings.catalogue import DECLARED, FLAG, in_app_words, in_flag_words
from bard_engine.settings.reading import ReadOptions

__all__ = ["CLEANING_STEPS", "DECLARED", "FLAG", "ReadOptions", "Settings", "in_app_words", "in_flag_words"]
