"""Calls: sort, filter, mark and export the tables."""

from bard_engine.ui.sidebar import sidebar
from bard_engine.ui.status import need_result, open_page
from bard_engine.ui.tables import result_tables

space, result = open_page(has_place=True)
sidebar(space, result)
need_result(result)
result_tables(space)
