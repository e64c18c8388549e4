"""Building blocks: safe text, charts, and widgets whose value lives in the workspace."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from bard_engine.errors import BardError
from bard_engine.io.reading import Upload
from bard_engine.plots.page import CHART_CONFIG
from bard_engine.settings import DECLARED, in_app_words
from bard_engine.settings.analysis import idle_settings
from bard_engine.ui.state.grids import grid_with
from bard_engine.ui.state.tab import BrowserTab
from bard_engine.ui.state.tabs import resume
from bard_engine.ui.state.workspace import Workspace


def browser_tab() -> BrowserTab:
    if "browser tab" not in st.session_state:
        st.session_state["arrival"] = address = st.query_params.to_dict()
        st.session_state["browser tab"] = resume(address.get("tab", ""), address.get("data", ""))
    return st.session_state["browser tab"]


def workspace() -> Workspace:
    """For the parts of a page that are drawn only while data is open."""
    space = browser_tab().space
    assert space is not None
    return space


def literal(text: object) -> str:
    """Text that Markdown will show as it is. An image link in a sample id would otherwise be fetched."""
    escaped = re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(str(text).split()))
    # Emoji, icons and links are looked for after the escapes are undone; a word joiner hides them.
    return re.sub(r"(\\:(?=[A-Za-z\\])|\\@|www(?=\\\.))", "\\1\u2060", escaped)


def message(text: str | Exception) -> str:
    """The engine's words for a page: settings go by their labels, and the rest is shown as it is."""
    return literal(in_app_words(text))


def worded(text: str) -> str:
    """One of the app's own texts, in the words of the open data: targets for probes, if they are read depths."""
    space = browser_tab().space
    return text if space is None else space.cohort.labels.reworded(text)


def chart(figure: go.Figure, key: str, toolbar: bool = True, **options: Any) -> None:
    config = CHART_CONFIG | ({"modeBarButtonsToRemove": ["lasso2d"]} if toolbar else {"displayModeBar": False})
    st.plotly_chart(figure, key=key, config=config, **options)


def worded_figure(figure: go.Figure) -> go.Figure:
    """With `worded` titles, which must all be the app's own."""
    for titled in (figure.layout, *figure.select_xaxes(), *figure.select_yaxes()):
        if titled.title.text:
            titled.title.text = worded(titled.title.text)
    return figure


def table(frame: pd.DataFrame, **options: Any) -> None:
    """A table with readable numbers and without the internal row numbers."""
    frame = frame.drop(columns=[name for name in frame if name.endswith("_index")])
    columns: dict[str, Any] = {name: name.replace("_", " ") for name in frame}
    for name, values in frame.select_dtypes("number").items():
        style = "localized" if values.dtype.kind == "i" else "%.3f"
        if values.dtype.kind == "f" and values.abs().max() > 1e6:
            # Huge numbers beside small ones have no one format, and the grid ignores any format past 2^53.
            frame = frame.assign(**{str(name): [_short(value) for value in values]})
            columns[name] = st.column_config.TextColumn(columns[name], alignment="right")
            continue
        columns[name] = st.column_config.NumberColumn(columns[name], format=style)
    st.dataframe(frame, column_config=columns, hide_index=True, placeholder="", **options)


def _short(value: float) -> str:
    return "" if pd.isna(value) else f"{value:.1e}" if abs(value) >= 1e6 else f"{value:,.2f}"


def notes(lines: Iterable[str], show: Callable[[str], object] = st.caption) -> None:
    if text := " ".join(lines):
        show(message(text))


def show_messages() -> None:
    """What callbacks had to say, each shown once."""
    messages = browser_tab().messages
    with st.container():
        while messages:
            kind, text = messages.pop(0)
            getattr(st, kind)(message(text))


def guarded(action: Callable[..., object]) -> Callable[..., None]:
    """A callback whose refusal becomes a message at the top of the page."""
    tab = browser_tab()

    @functools.wraps(action)
    def run(*arguments: Any) -> None:
        try:
            action(*arguments)
        except BardError as error:
            tab.messages.append(("error", in_app_words(error)))

    return run


@dataclass
class _Drawn:
    """What a widget was last known to show, of what, and how many widgets have stood in its place before."""

    value: Any
    subject: object
    edition: int = 0


def bound(
    widget: Callable[..., Any],
    label: str,
    key: str,
    value: Any,
    apply: Callable[[Any], object],
    about: object = None,
    **options: Any,
) -> None:
    """Draw a widget that shows `value`, of the open data or of some row that it is `about`. A change goes to `apply`.

    The workspace holds the truth. Where that changes by anything but this widget, a new widget takes its place:
    a browser that lags goes on sending the old value, which would pass for a move by the user.
    """
    subject = (browser_tab().key, about)
    every = st.session_state.setdefault("drawn", {})
    drawn = every.setdefault(key, _Drawn(value, subject))
    if (drawn.value, drawn.subject) != (value, subject):
        drawn = every[key] = _Drawn(value, subject, drawn.edition + 1)
    own_key = f"{key} {drawn.edition}"
    if widget is st.selectbox:
        options["index"] = list(options["options"]).index(value)
    else:
        options["default" if widget in (st.multiselect, st.segmented_control) else "value"] = value

    def changed() -> None:
        # After Back, Streamlit also calls this for the twin of the widget on the page that was left.
        if (new := st.session_state.get(own_key, drawn.value)) != drawn.value:
            drawn.value = new
            apply(new)

    options |= {name: worded(options[name]) for name in ("help", "placeholder") if options.get(name)}
    widget(worded(label), key=own_key, on_change=guarded(changed), **options)


def described(name: str) -> dict[str, Any]:
    """What the declaration of a setting says of its widget."""
    return {"label": DECLARED[name].label, "help": DECLARED[name].help}


def setting(widget: Callable[..., Any], name: str, **options: Any) -> None:
    """A widget for one setting, unless it would do nothing. `value` and `apply` stand in for the plain ones."""
    space, choices = workspace(), DECLARED[name].choices
    if name in idle_settings(space.settings, space.cohort.is_depth):
        return
    own: dict[str, Any] = {"value": getattr(space.settings, name), "apply": lambda value: space.change(**{name: value})}
    if choices:
        own |= {"options": list(choices), "format_func": choices.get}
    bound(widget, key=name, **described(name) | own | options)


def remembered(widget: Callable[..., Any], label: str, **options: Any) -> Any:
    """A widget that only its own page reads, and that is as it was left on coming back to the same data."""
    return widget(label, key=f"{label} {browser_tab().key}", persist_state="session", **options)


def choice(label: str, options: list[str], default: str | None = None) -> str:
    """One of a few views, as a row of buttons."""
    look = {"required": True, "label_visibility": "collapsed"}
    return remembered(st.segmented_control, label, options=options, default=default or options[0], **look)


def with_value(grid: Iterable[float], value: float, shown: Callable[[float], str]) -> dict[str, Any]:
    """Options for a slider on a grid."""
    return {"options": grid_with(grid, value, shown), "format_func": shown}


def upload_of(file: Any) -> Upload:
    return Upload(file.name, file.getvalue())


def uploader(label: str, key: str, apply: Callable[[Any], object], many: bool = False, **options: Any) -> None:
    """Passes new files to `apply` as an `Upload` or a tuple of them, and empties itself."""
    # A new key empties the box.
    used = st.session_state.setdefault("uploads", {})
    box = key + " again" * used.get(key, 0)

    def changed() -> None:
        if files := st.session_state.get(box):
            used[key] = used.get(key, 0) + 1
            apply(tuple(map(upload_of, files)) if many else upload_of(files))

    st.file_uploader(label, key=box, accept_multiple_files=many, on_change=guarded(changed), **options)


def closing_button(name: str, key: str, close: Callable[..., None], *arguments: object) -> None:
    """A file's name, with a cross."""
    look: dict[str, Any] = {"icon": ":material/close:", "icon_position": "right", "help": "Close this file"}
    st.button(literal(name), key=key, on_click=close, args=arguments, **look)


def row(**options: Any) -> Any:
    """A line of controls."""
    defaults: dict[str, Any] = {"horizontal": True, "vertical_alignment": "center", "gap": "xsmall"}
    return st.container(**defaults | options)
